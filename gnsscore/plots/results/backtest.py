"""The table of `backtest`."""

import math

import numpy as np
import pandas as pd

from gnsscore.errors import DataError
from gnsscore.plots import words
from gnsscore.plots.figure import Axis, Band, Figure, Line, Trace, colour
from gnsscore.plots.results.sheet import Sheet, by_clock
from gnsscore.robust import SIGMAS_95
from gnsscore.time import day_of

_ERROR = "Errors are taken at the horizon, less the median error of a constellation of three clocks or more."
_MOST_TICKS = 7


def backtest_sheet(table: pd.DataFrame) -> Sheet:
    cases = table.dropna(subset="error_s")
    if cases.empty:
        raise DataError("no forecast of this backtest has a truth, so there is no error to draw")
    cases = cases.assign(origin=pd.to_datetime(cases.origin))  # which is text if it comes from a CSV file
    cases = cases.assign(square=cases.error_s**2, inside=cases.error_s.abs() <= SIGMAS_95 * cases.sigma_s)
    sums = cases.groupby(["satellite", "model", "horizon_s"]).agg(
        square=("square", "mean"), inside=("inside", "sum"), count=("inside", "size")
    )
    sums = sums.assign(rms_ns=sums.square**0.5 * words.NS).reset_index()
    inks = {model: colour(place) for place, model in enumerate(cases.model.unique())}
    horizons_s = np.unique(cases.horizon_s)
    ticks = words.duration_ticks(horizons_s[:: math.ceil(len(horizons_s) / _MOST_TICKS)])
    axis, longest_s = Axis("horizon", log=True, ticks=ticks, heading="horizon, s"), horizons_s[-1]

    def by_horizon(names: list[str], whose: str = "") -> list[Figure]:
        own = sums[sums.satellite.isin(names)].groupby(["model", "horizon_s"])
        pooled = "" if len(names) == 1 else "RMS is the median satellite's. "
        caption = f"{pooled}{_ERROR}"
        rms, held = _curves(own.rms_ns.median(), inks), own.inside.sum() / own["count"].sum() * 100
        return [
            Figure(
                f"{whose}RMS error", caption, rms, axis, Axis("RMS, ns", log=True), height=300, legend=True
            ),
            Figure(
                f"{whose}Errors inside the 95% interval",
                caption,
                _curves(held, inks),
                axis,
                Axis("share, %", span=(min(held.min() - 2, 80), 101)),
                height=300,
                limits={95: "95%"},
                legend=True,
            ),
        ]

    def together(names: list[str]) -> list[Figure]:
        own = sums[sums.satellite.isin(names) & (sums.horizon_s == longest_s)]
        values = own.pivot(index="satellite", columns="model", values="rms_ns").reindex(
            index=names, columns=inks
        )
        title = f"RMS by clock, {words.duration(longest_s)} ahead"
        return [*by_horizon(names), by_clock(title, "", values, "RMS, ns", wide=True)]

    def alone(name: str) -> list[Figure]:
        own = cases[cases.satellite == name]
        return [*by_horizon([name], f"{name}: "), _errors_in_time(name, own, inks)]

    origins = cases.origin.to_numpy()
    span = f"{words.counted(len(np.unique(origins)), 'origin')}, "
    span += words.days(day_of(origins.min()), day_of(origins.max()))
    return Sheet("Backtest", span, sorted(cases.satellite.unique()), together, alone)


def _curves(values: pd.Series, inks: dict[str, str]) -> list[Line]:
    """From values by model and horizon."""
    return [
        Line(values[model].index, values[model], model, colour=ink, markers=True)
        for model, ink in inks.items()
        if model in values
    ]


def _errors_in_time(name: str, cases: pd.DataFrame, inks: dict[str, str]) -> Figure:
    horizon_s = cases.horizon_s.max()
    traces: list[Trace] = []
    for model, ink in inks.items():
        rows = cases[(cases.horizon_s == horizon_s) & (cases.model == model)].sort_values("origin")
        if not traces:
            margin = SIGMAS_95 * rows.sigma_s * words.NS
            traces.append(Band(rows.origin, -margin, margin, model, colour=ink))
        traces.append(Line(rows.origin, rows.error_s * words.NS, model, colour=ink, markers=len(rows) < 100))
    return Figure(
        f"{name}: error {words.duration(horizon_s)} ahead",
        f"Forecast less truth. The shaded area is the 95% interval of {next(iter(inks))}.",
        traces,
        Axis("origin, GPS time"),
        Axis("error, ns"),
        wide=True,
        height=260,
        legend=True,
    )
