"""What a real-time stream gains at the moment of use.

The stream is made from a product: GFZ's rapid clocks go through the encoder and the reader.
"""

import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gnsscore.forecast import make_model
from gnsscore.forecast.extended.scheme import Scheme
from gnsscore.formats import read_clocks, read_navigation
from gnsscore.robust import mean, median, rms, shared
from gnsscore.simulation import simulate_stream
from gnsscore.sources import Source, Tier
from gnsscore.time import DAY_S, HOUR_S, gps_seconds
from tests.benchmarks.harness import real_data

BASE = Source("base", "", Tier.FINAL, 2 * HOUR_S, 6 * HOUR_S)  # so it is 2 to 8 h old
STREAM = Source("stream", "", Tier.REAL_TIME, 0.0, 0.0)
IN_USE_S = 300.0
EVERY_S = 1500.0  # of the issues every 5 min, each fifth is made
OTHER_PAIRS = (
    ("five-centres-2023-01-01", "COD0MGXFIN*", "GFZ0MGXRAP*"),
    ("five-centres-2023-01-01", "GRG0OPSFIN*", "COD0OPSRAP*"),
    ("three-centres-2020-06-25", "COD0MGXFIN*", "GRG0MGXFIN*30S*"),
)


def played(product, navigation):
    with tempfile.TemporaryDirectory() as folder:
        recording = Path(folder) / "stream.rtcm3"
        recording.write_bytes(simulate_stream(product, navigation).content)
        return read_clocks(recording)


def restarted(stream):
    """Each day at 03:20, 09:20 and so on, unannounced: the scale moves by 100 ns and each satellite by 3."""
    run = (gps_seconds(stream.time.values) - 12000) // (6 * HOUR_S)
    run, rng = (run - run[0]).astype(int), np.random.default_rng(0)
    moves = rng.normal(0, 100e-9, (run[-1] + 1, 1)) + rng.normal(
        0, 3e-9, (run[-1] + 1, stream.sizes["satellite"])
    )
    return stream.assign(clock_bias=stream.clock_bias + moves[run])


def in_use(final, stream, outages_s=(0.0,), every_s=EVERY_S, warmup_s=DAY_S):
    """Errors, sigmas and flags at the moment of use, after the warm-up: (3, outage, moment, satellite).

    After an outage, the newest forecast is the last one that was issued before it began.
    """
    sources = {BASE: final} | ({} if stream is None else {STREAM: stream.reindex(satellite=final.satellite)})
    scheme, model, time_s = Scheme(sources), make_model("auto"), gps_seconds(final.time.values)
    ahead_s, found = IN_USE_S + np.array(outages_s), []
    origins_s = np.arange(time_s[0] + warmup_s, time_s[-1] - ahead_s.max(), every_s)
    for origin_s in origins_s:
        made = scheme.predict(model, origin_s, ahead_s)[0]
        error = made.bias - final.clock_bias.values[np.searchsorted(time_s, origin_s + ahead_s)]
        found.append([error - shared(error)[:, None], made.sigma, np.broadcast_to(made.unwell, error.shape)])
    return np.moveaxis(found, 0, 2), (origins_s + ahead_s[:, None]) // DAY_S


class Figures(NamedTuple):
    """RMS for the median satellite, and the shares of unflagged errors inside the 95 % interval."""

    level_s: float  # less each satellite's daily constant
    level_held: float
    rms_s: float
    held: float
    flagged: float


def figures(found, days):
    for error, sigma, unwell, day in zip(*found, days, strict=True):
        flagged = unwell[np.isfinite(error)].mean()
        error = np.where(unwell, np.nan, error)
        level = error.copy()
        for rows in (day == one for one in np.unique(day)):
            level[rows] -= mean(error[rows])
        held, level_held = ((np.abs(one) <= 1.96 * sigma)[np.isfinite(one)].mean() for one in (error, level))
        yield Figures(median(rms(level)), level_held, median(rms(error)), held, flagged)


def show(labels, found, days):
    for label, one in zip(labels, figures(found, days), strict=True):
        print(
            f"  {label:28}{one.level_s * 1e9:6.2f} ns,{one.level_held:6.1%} held; with the constants"
            f"{one.rms_s * 1e9:6.2f} ns,{one.held:6.1%} held;{one.flagged:6.1%} flagged"
        )


def accuracy(products):
    folder = products / "three-sources-2019-03"
    for system, ending in (("GLONASS", "g"), ("GPS", "n")):
        final, rapid = (read_clocks(sorted(folder.glob(name)), systems=[system]) for name in ("COD*", "GFZ*"))
        stream = played(rapid, [read_navigation(path) for path in sorted(folder.glob(f"brdc*{ending}.gz"))])
        print(f"{system}, the median satellite, less its daily constant")
        labels = "with the stream", "after an outage of 30 min", "after an outage of 2 h"
        show(labels, *in_use(final, stream, (0.0, HOUR_S / 2, 2 * HOUR_S)))
        show(["with a restart every 6 h"], *in_use(final, restarted(stream)))
        show(["without the stream"], *in_use(final, None))


def other_centres(products):
    """Single days that no parameter was chosen on. One centre's clocks are the base, another's the stream."""
    for folder, base, other in OTHER_PAIRS:
        print(f"{folder}, {other} on {base}, from 14 h on")
        for system in "RG":
            final, stream = (
                read_clocks(sorted((products / folder).glob(name)), systems=[system])
                for name in (base, other)
            )
            show([system], *in_use(final, stream, every_s=1800.0, warmup_s=14 * HOUR_S))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    accuracy(real_data() / "products")
    other_centres(real_data() / "products")
