"""A station: its files, where its antenna stands, and its observations a stretch of time at a time."""

import warnings
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from gnsscore.dataset import join_in_time, sampling_interval
from gnsscore.delays.adjustment.normal_points import EARLY_S, WIDTHS_S
from gnsscore.delays.model.dish import Dish
from gnsscore.delays.model.site import Site, is_on_earth
from gnsscore.delays.model.weather import Weather
from gnsscore.delays.results import span_text
from gnsscore.errors import DataError, GnssClockWarning, UnknownFormatError
from gnsscore.formats.compression import read_bytes
from gnsscore.formats.parsing import identify
from gnsscore.formats.reading import Paths, list_files
from gnsscore.formats.stations.observation_header import Header
from gnsscore.formats.stations.observations import is_observation_file, read_observations, scan_observations
from gnsscore.formats.stations.ranges import RANGE_TABLE, ranges_in, read_ranges, read_weather, weather_of
from gnsscore.formats.tables.options import TableOptions
from gnsscore.time import DAY_S, ONE_DAY, SECOND, as_timedelta, midnight

_MOST_CELLS = 450_000  # epochs times satellites, in a stretch: a day at 30 s


class NoObservationsError(DataError):
    """There is nothing to read, as opposed to something that cannot be read."""


@dataclass(frozen=True)
class _File:
    path: Path
    first: np.datetime64
    attrs: dict[str, Any]
    load: Callable[..., xr.Dataset]  # told whether phases are wanted


class Station:
    """One receiver's RINEX observation files or tables of ranges; `files` may name folders, or be a table.

    `position` (Earth-fixed, m) is that of the antenna's reference point; without it the first file's header
    gives it. A table of ranges is taken to come from a dish whose axis offset is to be found, unless `dish`
    says more. `weather` is a table of measured weather; a table of ranges may hold its own. `time_scale` and
    `date_order` are for tables that do not say so themselves. Files of the station `apart_from` are left out.
    With `day`, only the RINEX files that begin on it count, and the rows of tables that lie in it.
    """

    def __init__(
        self,
        files: Paths | pd.DataFrame,
        *,
        position: ArrayLike | None = None,
        dish: Dish | None = None,
        weather: str | Path | None = None,
        time_scale: str | None = None,
        date_order: str | None = None,
        apart_from: "Station | None" = None,
        day: date | None = None,
    ) -> None:
        options = {"time_scale": time_scale, "date_order": date_order}
        self.navigation_files: list[Path] = []
        if isinstance(files, pd.DataFrame):
            found = [
                _held(
                    Path("table"),
                    ranges_in(files, "the table", TableOptions(None, time_scale, date_order)),
                )
            ]
        else:
            found = self._find(files, options)
        tables = [file for file in found if file.attrs.get("format") == RANGE_TABLE]
        readings = [read_weather(weather, **options)] if weather else [weather_of(f.load()) for f in tables]
        found = _of_day(found, day) if day else found
        theirs = {path.resolve() for path in apart_from.files} if apart_from else set()
        self._files = sorted(
            [f for f in found if f.path.resolve() not in theirs] or found, key=lambda f: f.first
        )
        _refuse_several_markers(self._files)

        attrs = self._files[0].attrs
        self.files: list[Path] = [file.path for file in self._files]
        self.name: str = _marker(attrs) or self._files[0].path.name
        self.dish = dish or (Dish() if attrs.get("format") == RANGE_TABLE else None)
        self.antenna: str = attrs.get("antenna", "")
        self.site = _header_site(attrs) if position is None else Site(np.asarray(position, dtype=float))
        self.is_placed_by_header = position is None
        self.weather = Weather(*readings)

    def _find(self, paths: Paths, options: dict[str, Any]) -> list[_File]:
        """Products that lie in the same folder are passed over in silence, as is usual for a campaign's."""
        found, strangers = [], []
        listed = list_files(paths)
        for path, named in listed.items():
            try:
                content = read_bytes(path)
                if is_observation_file(content):
                    found.append(_on_disk(path, *scan_observations(path, content)))
                elif (kind := identify(content)) in ("other", "parquet"):
                    found.append(_held(path, read_ranges(path, **options)))
                elif kind == "navigation":
                    self.navigation_files.append(path)
                elif named:
                    raise UnknownFormatError(
                        path, "it holds no observations; orbits and clocks go with --orbits"
                    )
            except UnknownFormatError:
                if named:
                    raise
                strangers.append(path.name)
        if not found:
            where = ", ".join(path.name for path in list(listed)[:3]) or "an empty folder"
            raise NoObservationsError(f"found no RINEX observation file and no table of ranges in {where}")
        if strangers:
            warnings.warn(
                f"passed over what holds no observations: {', '.join(strangers[:5])}", GnssClockWarning, 3
            )
        return found


def _on_disk(path: Path, first: np.datetime64, header: Header) -> _File:
    def load(phases: bool = True) -> xr.Dataset:
        # Where the header gives no channels, the phases may have to.
        return read_observations(path, kinds="CPL" if phases or not header.channels else "CP")

    return _File(path, first, header.attrs, load)


def _held(path: Path, observations: xr.Dataset) -> _File:
    return _File(path, observations.time.values[0], observations.attrs, lambda phases=True: observations)


def _of_day(files: list[_File], day: date) -> list[_File]:
    start, end = (midnight(each) - as_timedelta(EARLY_S) for each in (day, day + ONE_DAY))
    own = []
    for file in files:
        if file.attrs.get("format") == RANGE_TABLE:
            rows = file.load().sel(time=slice(start, end))
            own += [_held(file.path, rows)] if rows.sizes["time"] else []
        elif start <= file.first < end:
            own.append(file)
    if not own:
        raise NoObservationsError(f"{files[0].path.name} and the files beside it have nothing of {day}")
    return own


def _marker(attrs: dict[str, Any]) -> str:
    return "" if "unknown" in (marker := attrs.get("marker", "")).lower() else marker


def _refuse_several_markers(files: list[_File]) -> None:
    markers = {_marker(file.attrs)[:4].upper(): file.path.name for file in files if _marker(file.attrs)}
    if len(markers) > 1:
        listed = ", ".join(f"{marker} ({name})" for marker, name in markers.items())
        raise DataError(
            f"the files are of several stations, {listed}: name one's, and the other's with --reference"
        )


def _header_site(attrs: dict[str, Any]) -> Site | None:
    if not is_on_earth(attrs.get("marker_position", 0.0)):
        return None
    marker = Site(np.asarray(attrs["marker_position"], dtype=float))
    up, east, north = attrs.get("antenna_delta", np.zeros(3))
    return marker.moved([east, north, up] @ marker.axes)


class Tape:
    """A station's observations in the order of time. Only the files of the present stretch are in memory."""

    def __init__(self, station: Station, *, phases: bool = True) -> None:
        self._phases = phases
        self._pending, self.files = deque(station._files), len(station._files)
        self._loaded: list[xr.Dataset] = []
        self._first, self._last = self._pending[0].first, self._pending[-1].first

    def span(self) -> str:
        """From when to when there are observations, in words."""
        if not self.done:
            self._load_next()
        return span_text(self._first, self._last)

    @property
    def done(self) -> int:
        return self.files - len(self._pending)

    def stretches(self) -> Iterator[tuple[np.datetime64, np.datetime64, xr.Dataset]]:
        """Start, end and observations of each day, or of each part of it if it has very many epochs."""
        while self._loaded or self._pending:
            if not self._loaded:
                self._load_next()
            start, end = self._next_stretch()
            if (observations := self.take(start, end)) is not None:
                yield start, end, observations
            del observations  # before the next file is read

    def _next_stretch(self) -> tuple[np.datetime64, np.datetime64]:
        earliest = min(self._loaded, key=lambda part: part.time.values[0])
        times, epochs = earliest.time.values, _MOST_CELLS / earliest.sizes["satellite"]
        longest_s = epochs * sampling_interval(times) if len(times) > 1 else DAY_S
        width = max((w for w in WIDTHS_S if w <= longest_s), default=1) * SECOND
        first = min([times[0], *(file.first for file in self._pending)]) + as_timedelta(EARLY_S)
        start = first - (first - first.astype("datetime64[D]")) % width - as_timedelta(EARLY_S)
        return start, start + width

    def take(self, start: np.datetime64, end: np.datetime64) -> xr.Dataset | None:
        """The epochs from `start` up to `end`. Nothing before `end` can be taken again."""
        while self._pending and self._pending[0].first < end:
            self._load_next()
            self._loaded = [part for part in self._loaded if part.time.values[-1] >= start]
        parts, rest = [], []
        for part in self._loaded:
            first, last = np.searchsorted(part.time.values, [start, end])
            parts += [part.isel(time=slice(first, last))] if first < last else []
            rest += [part.isel(time=slice(last, None))] if last < part.sizes["time"] else []
        self._loaded = rest
        if not parts:
            return None
        if len(parts) == 1:
            return parts[0]
        joined = join_in_time(parts)
        channels = pd.concat([part.channel.to_series() for part in parts]).groupby(level=0).last()
        return joined.assign_coords(channel=("satellite", channels[joined.satellite.values].to_numpy()))

    def _load_next(self) -> None:
        part = self._pending.popleft().load(self._phases).drop_vars(["event", "event_time"], errors="ignore")
        self._loaded.append(part)
        self._last = max(self._last, part.time.values[-1])
