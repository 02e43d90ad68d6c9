"""Datasets and tables as figures, for the report, the dashboard, the commands and notebooks.

`figure` says what a figure is: plain data, with no word of who draws it. `plotly_json` hands one to a
browser and `table` gives its numbers. Each of the other modules makes the figures of one subject.
"""

__all__: list[str] = []
