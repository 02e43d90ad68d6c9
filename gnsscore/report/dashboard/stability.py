"""One satellite's stability: day by day, against the averaging time, and as a spectrum."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from gnsscore.clocks.deviations.even_grid import on_even_grid
from gnsscore.clocks.deviations.sigma_tau import deviations_table
from gnsscore.clocks.series import elapsed
from gnsscore.clocks.spectrum import amplitude_spectrum
from gnsscore.dataset import Mask
from gnsscore.errors import DataError
from gnsscore.orbits.periods import orbit_period_s
from gnsscore.plots import stability, words
from gnsscore.plots.figure import PALE, Axis, Figure, Line, Points
from gnsscore.plots.periods import Periods
from gnsscore.plots.spectrum import orbital_curve, spectrum_figure
from gnsscore.report.dashboard.record import MOST_DAYS_OF_SAMPLES, Record
from gnsscore.report.dashboard.span import Span
from gnsscore.report.page.blocks import Block, Note
from gnsscore.time import DAY_S, Times, day_of, gps_seconds

_LONGEST_TAU_S = 45 * DAY_S
_LEAST_FREEDOM = 2  # with fewer degrees, the interval would flatten the plot
_LEAST_SAMPLES = 8
_MOST_DOTS = 400


def daily_stability_figure(satellite: str, days: pd.DataFrame, span: Span) -> Figure | None:
    days = days[days.adev > 0].sort_values("day")
    if len(days) < 2:
        return None
    periods, values = Periods.of(span.first, span.last), days.adev
    medians = values.groupby(periods.number(days.day)).median().reindex(range(len(periods.starts)))
    curve = Line(periods.middles, medians, f"median of a {periods.name}", markers=periods.few)
    noon = days.day.to_numpy() + np.timedelta64(12, "h")
    every = -(-len(days) // _MOST_DOTS)
    dots = Points(
        noon[::every], values[::every], "a day" if every == 1 else f"one day in {every}", colour=PALE, size=3
    )
    return Figure(
        f"{satellite}: Allan deviation at 1 h, over time",
        f"Each day on its own. {stability.REMOVED}",
        [replace(curve, name="a day")] if periods.name == "day" else [dots, curve],
        span.axis,
        Axis("s/s", log=True, heading="Allan deviation, s/s"),
        height=260,
    )


def _on_one_grid(times: Times, interval_s: float) -> Mask:
    """Where a stream fills in at a finer rate, its samples between the others' epochs are left out."""
    slots, rest_s = np.divmod(gps_seconds(times), interval_s)
    is_due = rest_s == 0
    return is_due if 2 * is_due.sum() > len(np.unique(slots)) else np.ones(len(times), bool)


def stability_blocks(satellite: str, record: Record, span: Span) -> Iterator[Block]:
    """Of the range's last vehicle alone, since another vehicle is another clock."""
    times, scope = record.series.times, f"From {words.days(span.first, span.last)}"
    used = ~record.broadcast & _on_one_grid(times, record.interval_s)
    if len(times) and len(changes := record.vehicles[record.vehicles < times[-1]]):
        used &= times >= changes[-1]
        scope = f"From the vehicle that came on {day_of(changes[-1])}"
    if used.sum() < _LEAST_SAMPLES:
        return
    scope += f", a sample every {words.duration(record.interval_s)}."
    # A clock of weight w shows only 1 - w of its variance against the ensemble.
    phase = record.steady[used] / np.sqrt(1 - np.nan_to_num(record.days.table.weight.mean()))
    arcs = np.searchsorted(record.series.new_arcs, np.flatnonzero(used), "right")
    seconds, breaks = elapsed(times[used]), np.diff(arcs, prepend=arcs[0]) > 0

    grid, period_s = on_even_grid(seconds, phase, breaks, None), orbit_period_s(satellite)
    spectrum = amplitude_spectrum(grid.phase, grid.interval_s, grid.arcs)
    octaves_s = [tau_s for tau_s in grid.interval_s * 2.0 ** np.arange(24) if tau_s <= _LONGEST_TAU_S]
    with suppress(DataError):  # too few samples in a row
        table = deviations_table(seconds, phase[:, None], breaks[:, None], [satellite], octaves_s)
        table = table[table.edf >= _LEAST_FREEDOM]
        caption = f"{scope} {stability.REMOVED}"
        if span.days > MOST_DAYS_OF_SAMPLES:
            caption += f" A range of up to {MOST_DAYS_OF_SAMPLES} days has shorter averaging times."
        if figure := stability.clock_figure(satellite, stability.curves_of(table), caption):
            tau_s, least = table.tau_s.to_numpy(), table.value[table.statistic != "tdev"].min() / 3
            explained = orbital_curve(spectrum, period_s, tau_s, least) if spectrum else []
            yield replace(figure, traces=[*figure.traces, *explained])
    if spectrum:
        yield spectrum_figure(satellite, spectrum, period_s, scope)
    else:
        yield Note("A spectrum needs two days of samples or more, with few gaps.")
