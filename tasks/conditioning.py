"""The settings of alignment and normalization, and the metadata, as every step takes them."""

from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Any

from gnssclock.tasks.download import metadata_path
from gnssclock.tasks.job import Job
from gnsscore.clocks.conditioning import Conditioning
from gnsscore.time import ONE_DAY, midnight
from gnsscore.vehicles import Metadata, read_metadata

_DETECTOR = 2  # rises when the detector's findings change, so that stored days are made again


def conditioning_of(job: Job) -> Conditioning:
    settings = job.settings.normalization
    return Conditioning(settings.method, settings.threshold, _metadata(job), job.settings.alignment.method)


def conditioning_recipe(job: Job, first: date, last: date) -> dict[str, Any]:
    """What of it bears on the days `first` to `last`, as JSON values for a recipe.

    The metadata file changes every few weeks, but bears on them only through its changes of vehicle there.
    """
    settings, metadata = job.settings, _metadata(job)
    return {
        "detector": _DETECTOR,
        "method": settings.normalization.method,
        "threshold": settings.normalization.threshold,
        "alignment": settings.alignment.method,
        "vehicles": metadata.changes_between(midnight(first), midnight(last + ONE_DAY)) if metadata else [],
    }


def _metadata(job: Job) -> Metadata | None:
    if (path := metadata_path(job)) is None:
        return None
    return _read_once(path, path.stat().st_mtime_ns if path.exists() else 0)


@lru_cache(maxsize=1)
def _read_once(path: Path, _changed_ns: int) -> Metadata:
    return read_metadata(path)
