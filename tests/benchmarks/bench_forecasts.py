"""How good the forecasts are on real products, and what a backtest costs.

Name parts to run only those: models, midnight, bad_days, ultra_rapid, cost.
"""

import sys

import numpy as np
import pandas as pd

from gnsscore import read_clocks
from gnsscore.forecast import backtest, forecast
from gnsscore.robust import rms, shared
from tests.benchmarks.harness import cpu_seconds, real_data
from tests.gnsscore.forecast.faults import PRODUCTS, trials

SETS = ("gfz-2021-12", "wuhan-2019-04", "code-2020-09")
HOURS = np.array([0.5, 1, 2, 6, 12])
FOR_GLONASS = ["linear", "two-stage", "two-stage-ar", "kalman"]


def mean_ratio(ours, theirs):
    """Of RMS errors shaped (horizon, satellite): the geometric mean over satellites."""
    return np.exp(np.nanmean(np.log(np.asarray(ours / theirs)), axis=-1))


def show(label, values, places=2):
    print(f"{label:30}", *(f"{value:6.{places}f}" for value in values))


def within_days(table):
    """The cases that every model has, and whose target lies before the product's next midnight."""
    target = table.origin + pd.to_timedelta(table.horizon_s, "s")
    table = table[target.dt.floor("D") == table.origin.dt.floor("D")].dropna(subset="error_s")
    having = table.groupby(["origin", "horizon_s", "satellite"]).model.transform("size")
    return table[having == table.model.nunique()]


def models(products):
    for system in "RGEC":
        for name in SETS:
            clocks = read_clocks(products / name, systems=[system])
            names = ["auto", "rate", "two-stage-end", *FOR_GLONASS * (system == "R")]
            cases = within_days(backtest(clocks, models=names, horizons_s=HOURS * 3600))
            squares = cases.assign(square=cases.error_s**2).groupby(["model", "horizon_s", "satellite"])
            errors, ours = squares.square.mean().unstack() ** 0.5, cases[cases.model == "auto"]
            show(f"{system}, {name}, hours", HOURS, 1)
            show("auto, median satellite, ns", errors.loc["auto"].median(axis=1) * 1e9)
            show(
                "in the 95 % interval",
                (ours.error_s.abs() <= 1.96 * ours.sigma_s).groupby(ours.horizon_s).mean(),
            )
            for other in names[1:]:
                show(f"auto / {other}", mean_ratio(errors.loc["auto"], errors.loc[other]))
            for other in ("two-stage", "two-stage-end", "two-stage-ar") if system == "R" else ():
                show(f"{other} / linear", mean_ratio(errors.loc[other], errors.loc["linear"]))


def midnight(products):
    """At 24 h every target lies in the product's next day. Flagged forecasts are counted apart."""
    print("24 h: median satellite's RMS in ns and share in 95 %, less the median; the same of plain errors")
    for name in SETS:
        table = backtest(read_clocks(products / name, systems=list("RGEC")), horizons_s=[86400])
        table = table.dropna(subset="error_s").assign(plain_s=table.forecast_s - table.truth_s)
        for system, cases in table.groupby(table.satellite.str[0]):
            sound, figures = cases[~cases.unwell], []
            for error, sigma in ((sound.error_s, sound.sigma_s), (sound.plain_s, sound.sigma_total_s)):
                figures += [1e9 * (error**2).groupby(sound.satellite).mean().median() ** 0.5]
                figures += [(error.abs() <= 1.96 * sigma).mean()]
            show(f"{system}, {name}; then flagged", [*figures, cases.unwell.mean()], 3)


def bad_days(products):
    """Faults of 10 to 300 times a clock's scatter, planted in the last hour before 150 origins."""
    print("planted; of them flagged, and flagged or covered; of the other clocks flagged")
    tables = []
    for step_s, (pattern, *hours) in PRODUCTS.items():
        for system in "RGE":
            clocks = read_clocks(sorted(products.glob(pattern)), systems=[system])
            tables.append((f"{system}, {step_s} s", trials(clocks, *hours, origins=150, seed=2026)))
    for label, table in [*tables, ("all", pd.concat(table for _, table in tables))]:
        planted, others = table[table.fault != "none"], table[table.fault == "none"]
        shares = planted.flagged.mean(), (planted.flagged | planted.covered).mean(), others.flagged.mean()
        show(f"{label}: {len(planted)}", shares, 4)
        print("    ", others[others.flagged].satellite.value_counts().head(4).to_dict())


def ultra_rapid(products):
    """Each day's 00 h issue predicts a day, which the next one observes. We get the issues so far."""
    issues = sorted((products / "igs-ultra-2018-07").iterdir())
    observed, misses = read_clocks(issues).clock_bias, []
    for count in range(3, len(issues)):
        ours = forecast(read_clocks(issues[:count])).clock_bias
        theirs = read_clocks(issues[count - 1], keep_predicted=True).clock_bias
        grid = {"time": ours.time, "satellite": observed.satellite}
        misses.append([(made.reindex(grid) - observed.reindex(grid)).values for made in (ours, theirs)])
    misses = np.moveaxis(misses, 1, 0)  # ours or theirs, day, epoch, satellite
    misses[:, np.isnan(misses).any(axis=0)] = np.nan
    misses -= shared(misses)[..., None]
    hours = (3, 6, 12, 24)
    ours, theirs = (np.array([rms(np.concatenate(one[:, : 4 * up_to])) for up_to in hours]) for one in misses)
    show("GPS, up to hours", hours, 0)
    show("auto, median satellite, ns", np.nanmedian(ours, axis=1) * 1e9)
    show("IGS, median satellite, ns", np.nanmedian(theirs, axis=1) * 1e9)
    show("auto / IGS", mean_ratio(ours, theirs))


def cost(products):
    """Hourly origins. The cost of one rises until `auto` has its ten days of history, and then stays."""
    clocks = read_clocks(products / SETS[0])
    seconds = cpu_seconds(lambda: backtest(clocks), repeat=1)
    print(f"{SETS[0]}, {clocks.sizes['satellite']} satellites: {seconds:.0f} s")
    long = read_clocks(products / "igs-rapid-265-days")
    for days in (10, 20, 40):
        part = long.isel(time=slice((10 + days) * 96))
        seconds = cpu_seconds(lambda part=part: backtest(part, warmup_s=10 * 86400), repeat=1)
        print(f"GPS, {days} days after ten of history: {seconds / days:.2f} s a day")


if __name__ == "__main__":
    for part in (models, midnight, bad_days, ultra_rapid, cost):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part(real_data() / "products")
