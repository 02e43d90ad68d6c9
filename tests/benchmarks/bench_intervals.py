"""Whether the total interval, and that of forecasts from broadcast clocks, hold on real products.

Name parts to run only those: python -m tests.benchmarks.bench_intervals total other_models broadcast
"""

import sys

import numpy as np
import pandas as pd

from gnsscore import read_clocks
from gnsscore.forecast import MODEL_NAMES, backtest
from gnsscore.time import HOUR_S
from tests.benchmarks.harness import real_data

# The parameters in forecast/common_mode.py were chosen on the first runs. The last step's extra weight was
# chosen there too, but thought of after a look at the second.
CHOSEN_ON = ("gfz-2021-12/*", "three-sources-2019-03/COD*", "esa-2009-09/esa*", "igs-rapid-265-days/*")
HELD_OUT = ("wuhan-2019-04/*", "code-2020-09/*", "three-sources-2019-03/GFZ*", "wuhan-2020-01/*SP3*")
MOST_DAYS = 20
HORIZONS_S = HOUR_S * np.array([2.0, 12.0, 24.0])


def cases_of(products, runs, models, every_h):
    tables = []
    for run in runs:
        clocks = read_clocks(sorted(products.glob(run))[:MOST_DAYS], systems=list("RGE"))
        table = backtest(clocks, models=models, horizons_s=HORIZONS_S, every_s=every_h * HOUR_S)
        tables.append(table.assign(run=run, plain_s=table.forecast_s - table.truth_s))
    return pd.concat(tables, ignore_index=True)


def show(title, cases, error, sigma, *by):
    """The share held by the 95 % interval, and its width over the one that would hold just 95 %."""
    cases = cases.dropna(subset=error).assign(system=cases.satellite.str[0], hours=cases.horizon_s / HOUR_S)
    sizes = (cases[error].abs() / (1.96 * cases[sigma])).groupby(
        [cases[key] for key in (*by, "system", "hours")]
    )
    cells = sizes.apply(lambda size: f"{(size <= 1).mean():.1%} ({1 / size.quantile(0.95):.2f})")
    print(f"\n{title}\n{cells.unstack().to_string()}")


def total(products):
    chosen, held_out = (cases_of(products, runs, ["auto"], every_h=5) for runs in (CHOSEN_ON, HELD_OUT))
    both = pd.concat([chosen, held_out], ignore_index=True)
    for title, cases in (("chosen on", chosen), ("held out", held_out), ("all", both)):
        show(f"auto, the total interval: {title}", cases, "plain_s", "sigma_total_s")
    show("without wuhan-2019-04", both[both.run != HELD_OUT[0]], "plain_s", "sigma_total_s")
    show("by run", both, "plain_s", "sigma_total_s", "run")


def other_models(products):
    models = [name for name in MODEL_NAMES if name != "auto"]
    show("held out", cases_of(products, HELD_OUT, models, every_h=11), "plain_s", "sigma_total_s", "model")


def broadcast(products):
    """Against the final, less the median error; and less each satellite's constant over the run as well."""
    pooled = []
    for folder, sent, final, warmup_h in (
        ("three-sources-2019-03", "brdc*", "COD*", 24),
        ("esa-2009-09", "igl*", "esa*", 24),
        ("three-centres-2020-06-25", "ESBC*", "COD*", 8),
    ):
        clocks, truth = (read_clocks(sorted((products / folder).glob(name))) for name in (sent, final))
        cases = backtest(
            clocks, horizons_s=[1800, 7200, 43200], every_s=2 * HOUR_S, warmup_s=warmup_h * HOUR_S
        )
        targets = zip(cases.origin + pd.to_timedelta(cases.horizon_s, "s"), cases.satellite, strict=True)
        error = cases.forecast_s - truth.clock_bias.to_series().reindex(list(targets)).to_numpy()
        error -= error.groupby([cases.origin, cases.horizon_s, cases.satellite.str[0]]).transform("median")
        cases = cases.assign(
            error_s=error, level_s=error - error.groupby(cases.satellite).transform("median")
        )
        show(folder, cases, "error_s", "sigma_s")
        pooled.append(cases)
        show(f"{folder}, less the constants", cases, "level_s", "sigma_s")
    cases = pd.concat(pooled, ignore_index=True)
    show("broadcast, all", cases, "error_s", "sigma_s")
    show("broadcast, all unflagged", cases[~cases.unwell], "error_s", "sigma_s")


if __name__ == "__main__":
    for part in (total, other_models, broadcast):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part(real_data() / "products")
