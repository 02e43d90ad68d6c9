"""One clock's phase, frequency and drift over any stretch of time."""

import numpy as np

from gnsscore.dataset import Floats
from gnsscore.plots import words
from gnsscore.plots.figure import BLUE, GREEN, PURPLE, Axis, Figure, Line
from gnsscore.plots.series import EvenGrid, Series
from gnsscore.time import DAY_S, GPS_EPOCH, HOUR_S, SECOND, Times, as_timedelta, gps_seconds

_AVERAGING_S = (1, 5, 30, 300, 900, HOUR_S, 3 * HOUR_S, 6 * HOUR_S, DAY_S, 3 * DAY_S, 7 * DAY_S, 14 * DAY_S)
_DRIFT_DAYS = {10: 1, 60: 3, 400: 7, 4000: 30, np.inf: 90}  # of a slope, by the most days of the range
_MOST_MEANS = 750
_MOST_MARKED = 150


def phase_figure(satellite: str, series: Series, grid: EvenGrid, axis: Axis) -> Figure:
    return Figure(
        f"{satellite}: phase",
        f"The clock less the product's time scale, with nothing removed. "
        f"A sample every {words.duration(grid.step_s)}.",
        [grid.curve(series.before * 1e6, "phase", BLUE)],
        axis,
        Axis("µs", heading="phase, µs"),
        height=260,
    )


def frequency_figure(satellite: str, series: Series, interval_s: float, axis: Axis) -> Figure | None:
    """Means over as short a time as the eye can follow. None without two samples in a row."""
    starts_s, frequency = _frequency(series, interval_s)
    if not len(frequency):
        return None
    least_s = np.ptp(starts_s) / _MOST_MEANS
    tau_s = max(next((each for each in _AVERAGING_S if each >= least_s), least_s), interval_s)
    bins = _Bins(starts_s, tau_s)
    return Figure(
        f"{satellite}: frequency",
        f"Means over {words.duration(tau_s)}, after normalization, against the constellation's ensemble. "
        "Gaps and resets are left out.",
        [bins.curve(bins.mean(frequency) * 1e12, "frequency", GREEN)],
        axis,
        Axis("10⁻¹² s/s", heading="frequency, 1e-12 s/s"),
        height=260,
    )


def drift_figure(
    satellite: str, series: Series, interval_s: float, breaks: Times, axis: Axis
) -> Figure | None:
    """The slope of the frequency, in periods free of `breaks`. None if no period is half covered."""
    starts_s, frequency = _frequency(series, interval_s)
    if not len(frequency):
        return None
    span_s = DAY_S * next(days for most, days in _DRIFT_DAYS.items() if np.ptp(starts_s) <= most * DAY_S)
    bins, days = _Bins(starts_s, span_s), starts_s / DAY_S
    days, frequency = days - bins.mean(days)[bins.of], frequency - bins.mean(frequency)[bins.of]
    spread = bins.mean(days**2)
    is_told = (bins.counts * interval_s >= span_s / 2) & (spread > 0)
    is_told &= ~np.isin(bins.numbers, gps_seconds(breaks) // span_s)
    if not is_told.any():
        return None
    drift = bins.mean(days * frequency) / np.where(is_told, spread, np.nan)
    return Figure(
        f"{satellite}: drift",
        f"The slope of the frequency within each {words.duration(span_s)}. Left out are periods "
        "less than half covered, or with a reset or a change of frequency or vehicle."
        + (
            " Within a day, noise and the orbit's terms outweigh most clocks' drift."
            if span_s == DAY_S
            else ""
        ),
        [bins.curve(drift * 1e15, "drift", PURPLE)],
        axis,
        Axis("10⁻¹⁵ s/s per day", heading="drift, 1e-15 s/s per day"),
        height=260,
    )


def _frequency(series: Series, interval_s: float) -> tuple[Floats, Floats]:
    """The start in GPS seconds, and the mean frequency, of each step from a sample to the next."""
    phase = series.before if series.after is None else series.after
    steps_s = np.diff(series.times) / SECOND
    sound = steps_s < 1.5 * interval_s
    sound[series.new_arcs - 1] = False
    return gps_seconds(series.times[:-1])[sound], (np.diff(phase) / steps_s)[sound]


class _Bins:
    """Periods of `length_s`, from the first of `seconds` to the last. `of` holds the place of each one's."""

    def __init__(self, seconds: Floats, length_s: float) -> None:
        numbers = (seconds // length_s).astype(int)
        self.of, self.numbers = numbers - numbers[0], np.arange(numbers[0], numbers[-1] + 1)
        self.counts = np.bincount(self.of)
        self._middles = np.datetime64(GPS_EPOCH, "ns") + as_timedelta((self.numbers + 0.5) * length_s)

    def mean(self, values: Floats) -> Floats:
        return np.bincount(self.of, values) / np.where(self.counts, self.counts, np.nan)

    def curve(self, values: Floats, name: str, colour: str) -> Line:
        return Line(
            self._middles, values, name, colour=colour, width=1.3, markers=len(values) <= _MOST_MARKED
        )
