"""The table of `stability`."""

from dataclasses import replace

import pandas as pd

from gnsscore.plots.figure import Axis, Figure, Trace, colour
from gnsscore.plots.results.sheet import FEW, Sheet, crowd_caption
from gnsscore.plots.stability import (
    STATISTICS,
    TAU_AXIS,
    clock_figure,
    constellation_figures,
    curves_of,
    interval_curve,
    ranked,
    ranked_taus,
)
from gnsscore.plots.words import NS

_DEVIATION = Axis("deviation, s/s", log=True)
_TREATMENTS = {  # by the table's `raw`
    True: "The series are taken as they are.",
    False: "Outliers and steps are taken out. In a constellation of three or more, each clock stands "
    "against their ensemble.",
    None: "",
}


def stability_sheet(table: pd.DataFrame) -> Sheet:
    """The attributes `raw`, `confidence` and `span` are told, where the table still has them."""
    level = f"{table.attrs['confidence'] * 100:g}% " if "confidence" in table.attrs else ""
    treatment = _TREATMENTS[table.attrs.get("raw")]
    caption = f"Overlapping estimates, with {level}chi-square intervals. {treatment}".strip()
    table = table if "noise" in table else table.assign(noise="")
    curves = curves_of(table)

    def in_colours(statistic: str, names: list[str]) -> Figure:
        scale, unit = (NS, "ns") if statistic == "tdev" else (1.0, "s/s")
        traces: list[Trace] = [
            trace
            for place, name in enumerate(names)
            if (name, statistic) in curves
            for trace in interval_curve(curves[name, statistic], name, colour(place), scale)
        ]
        return Figure(
            STATISTICS[statistic], caption, traces, TAU_AXIS, Axis(f"{statistic.upper()}, {unit}", log=True)
        )

    def together(names: list[str]) -> list[Figure]:
        own = table[table.satellite.isin(names)]
        found = {statistic: rows for statistic in STATISTICS if len(rows := own[own.statistic == statistic])}
        pairs = {
            statistic: list(constellation_figures(statistic, rows, "")) for statistic, rows in found.items()
        }
        figures = [
            in_colours(statistic, names)
            if len(names) <= FEW
            else replace(crowded, title=STATISTICS[statistic])
            for statistic, (crowded, _) in pairs.items()
        ]
        _, ranking = next(iter(pairs.values()))
        told = caption + crowd_caption(len(names), f"at {ranked_taus(ranked(next(iter(found.values()))))}")
        if len(names) > 3:
            figures.append(replace(ranking, wide=True, height=220))
        return [replace(figure, caption=told, height=min(figure.height, 310)) for figure in figures]

    def alone(name: str) -> list[Figure]:
        frequency = clock_figure(name, curves)
        figures = (
            [replace(frequency, title=f"{name}: frequency stability", caption=caption, y=_DEVIATION)]
            if frequency
            else []
        )
        if (name, "tdev") in curves:
            figures.append(replace(in_colours("tdev", [name]), title=f"{name}: time deviation"))
        return figures

    return Sheet("Stability", table.attrs.get("span", ""), table.satellite.unique().tolist(), together, alone)
