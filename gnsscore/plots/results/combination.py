"""The result of `combine`."""

import numpy as np

from gnsscore.clocks import Combination
from gnsscore.plots.centres import PS
from gnsscore.plots.figure import BLUE, Axis, Figure, Heatmap
from gnsscore.plots.results.clocks import TIME_AXIS, TREND_AXIS, even_grid, less_quadratic, span_of
from gnsscore.plots.results.sheet import Sheet, bars, by_clock
from gnsscore.plots.series import Observed

_SHARES = ((0, "#f1f5fa"), (0.5, "#6fa3db"), (1, "#123a70"))
_NOISE = "Each centre's own noise, told from its differences with the others: lower is better."
_WEIGHT = "Each centre's share in the combination, where all centres have a value."
_ORBIT = "The RMS distance of each centre's orbit from the combined one."


def combination_sheet(combination: Combination) -> Sheet:
    clocks, summary = combination.clocks, combination.summary
    pooling = " The median day." if summary.day.nunique() > 1 else ""
    medians = summary.groupby(["satellite", "centre"])[["sigma_s", "weight", "orbit_rms_m"]].median()
    noise, weight, orbit = (medians[column].unstack() for column in medians)
    orbit = orbit.where(orbit > 0)  # a centre that is alone is the combination
    samples = Observed(clocks)
    satellites = [name for name in clocks.satellite.values.tolist() if name in noise.index]

    def together(names: list[str]) -> list[Figure]:
        shares = weight.loc[names].dropna(axis=1, how="all").T * 100
        cells = Heatmap(
            names, shares.index, shares, colours=_SHARES, span=(0, shares.max(axis=None)), unit="%"
        )
        axes = Axis(categories=names, heading="satellite"), Axis(categories=shares.index, heading="centre")
        figures = [
            by_clock("Noise of each centre", _NOISE + pooling, noise.loc[names] * PS, "noise, ps", wide=True),
            Figure("Weight", _WEIGHT + pooling, [cells], *axes, wide=True, height=80 + 20 * len(shares)),
        ]
        if orbit.loc[names].notna().any(axis=None):
            figures.append(by_clock("Orbits", _ORBIT + pooling, orbit.loc[names] * 1e3, "RMS, mm", wide=True))
        return figures

    def alone(name: str) -> list[Figure]:
        bias, sigma = less_quadratic(samples, name, len(satellites)), clocks.clock_sigma.sel(satellite=name)
        figures = [
            Figure(
                f"{name}: combined clock",
                "The clock less its least-squares quadratic.",
                [bias],
                TIME_AXIS,
                TREND_AXIS,
                height=260,
            )
        ]
        if (known := np.isfinite(sigma.values)).any():
            grid = even_grid(sigma.time.values[known], len(satellites))
            curve, axis = (
                grid.curve(sigma.values[known] * PS, "sigma", BLUE, 2),
                Axis("sigma, ps", from_zero=True),
            )
            caption = "It leaves out the clock's constant for the day, and the errors that all centres share."
            figures.append(Figure(f"{name}: sigma", caption, [curve], TIME_AXIS, axis, height=260))
        if noise.loc[name].notna().any():
            figures.append(
                bars(f"{name}: noise of each centre", _NOISE + pooling, noise.loc[name] * PS, "noise, ps")
            )
        return [*figures, bars(f"{name}: weight", _WEIGHT + pooling, weight.loc[name] * 100, "weight, %")]

    return Sheet("Combination", span_of(clocks), satellites, together, alone)
