"""Where things lie in a store."""

import enum
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path

FORMAT_VERSION = 1

# Series that the pipeline makes from several sources. They take a source's place in the layout.
BEST = "best"  # the tiers joined
ISSUED = "issued"  # the daily runs' forecasts
REPLAY = "replay"  # hindcasts from what had been published at each origin
RESERVED_NAMES = (BEST, ISSUED, REPLAY)


class Step(enum.StrEnum):
    """The store's folders, in the order in which they are filled."""

    RAW = "raw"
    PARSED = "parsed"
    ALIGNED = "aligned"
    NORMALIZED = "normalized"
    FINDINGS = "findings"  # normalize writes these too, and a step that lacks them makes them
    MODELS = "models"
    FORECASTS = "forecasts"
    SCORES = "scores"
    EPHEMERIDES = "ephemerides"
    DELAYS = "delays"


@dataclass(frozen=True, order=True)
class Key:
    """One stored file. `part` tells apart a day's several files, as "T060000" does for an issued forecast."""

    step: Step
    source: str
    day: date
    part: str = ""

    def __str__(self) -> str:
        return f"{self.step}/{self.source}/{self.day}{self.part}"


_SUFFIXES = {Step.RAW: ".json", Step.SCORES: ".parquet"}
_STEM = re.compile(r"(\d{4}-\d\d-\d\d)(T\d+)?")


def path_of(root: Path, key: Key) -> Path:
    """For `raw` this is the day's receipt; the downloads lie in the folder of the same name."""
    year = f"year={key.day.year}" if key.step is Step.SCORES else key.day.year
    name = f"{key.day}{key.part}{_SUFFIXES.get(key.step, '.nc')}"
    return root / f"{_source_folder(key.step, key.source)}/{year}/{name}"


def source_names(root: Path, step: Step) -> list[str]:
    return sorted(
        folder.name.removeprefix("source=") for folder in (root / step).glob("*/") if folder.is_dir()
    )


def stored_keys(root: Path, step: Step, source: str) -> Iterator[Key]:
    """Newest first. Files that are not ours are passed over."""
    for year in sorted((root / _source_folder(step, source)).glob("*/"), reverse=True):
        stems = (path.stem for path in year.glob(f"*{_SUFFIXES.get(step, '.nc')}"))
        for found in filter(None, map(_STEM.fullmatch, sorted(stems, reverse=True))):
            yield Key(step, source, date.fromisoformat(found[1]), found[2] or "")


def _source_folder(step: Step, source: str) -> str:
    # Scores are partitioned the Hive way, which pyarrow and DuckDB turn into columns.
    return f"{step}/source={source}" if step is Step.SCORES else f"{step}/{source}"
