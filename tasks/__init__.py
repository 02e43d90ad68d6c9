"""One module for each step. A task reads from the store, calls gnsscore, and writes to the store.

Of each module, the step of its own name is public, as `parse.parse` is; of `opening`, `open_job`.
"""

from gnssclock.configs.prefect_environment import prepare_prefect

__all__ = [
    "align",
    "calibrate",
    "combine",
    "download",
    "ephemeris",
    "evaluate",
    "fit",
    "forecast",
    "join",
    "normalize",
    "opening",
    "parse",
]

prepare_prefect()
