"""The analysis centres against each other over time, from what each day's combination found."""

import pandas as pd

from gnsscore.plots.figure import Axis, Figure, Line, colour
from gnsscore.plots.periods import Periods

PS = 1e12  # in a second


def centre_figures(history: pd.DataFrame, periods: Periods) -> list[Figure]:
    """From the rows `day, centre, sigma_s, weight` of one combination and constellation."""
    medians = history.groupby([history.centre, periods.number(history.day)])[["sigma_s", "weight"]].median()
    pooling = "The median satellite" + ("" if periods.name == "day" else f" and day of each {periods.name}")

    def figure(title: str, caption: str, values: pd.Series, axis: Axis) -> Figure:
        table = values.unstack(0).reindex(range(len(periods.starts)))
        curves = [
            Line(periods.middles, table[centre], centre, colour=colour(place), markers=periods.few)
            for place, centre in enumerate(table)
        ]
        return Figure(title, f"{caption} {pooling}.", curves, periods.axis, axis, height=280)

    noise = "Each centre's own noise, told from its differences with the others: lower is better."
    return [
        figure("Noise of each centre", noise, medians.sigma_s * PS, Axis("ps", log=True)),
        figure(
            "Weight of each centre",
            "Its share in the combination.",
            medians.weight * 100,
            Axis("%", from_zero=True),
        ),
    ]
