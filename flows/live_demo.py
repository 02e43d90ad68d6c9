"""The world of `demo --serve`: simulated products up to yesterday, and a caster that plays what follows."""

import json
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gnsscore.dataset import select_days
from gnsscore.formats import write_clocks
from gnsscore.simulation import simulate_clocks, simulate_stream, write_archive
from gnsscore.simulation.caster import Caster
from gnsscore.store.layout import Step
from gnsscore.store.recordings import save_recording, sole_recorder
from gnsscore.store.store import Store
from gnsscore.time import HOUR_S, ONE_DAY, SECOND, day_of, gps_now

ARCHIVE = "simulated-archive"
FAILING = "R03"
_STREAM = "sim-stream"
_GLONASS = tuple(f"R{slot:02}" for slot in range(1, 25))
_FAILURE_NS = {0: 65.0, 240: -18.0, 600: -152.0}  # its steps, by seconds after the first
_SETTINGS = """\
# Written by `gnssclock demo --serve`. All these sources are SIMULATED.
sources = ["sim-final", "sim-rapid", "{stream}"]
catch_up_days = {days}
workers = 1

[archive.auxiliary]
satellite_metadata = []

[source.sim-final]
centre = "SIM"
tier = "final"
files = {final}
period = "1d"
latency = "2d"

[source.sim-rapid]
centre = "SIM"
tier = "rapid"
files = {rapid}
latency = "0"

[stream.{stream}]
centre = "SIM"
corrections = "{caster}"

[issue]
every = "1min"
orbits = "orbits.sp3"
replay = true
"""


@contextmanager
def simulated_world(
    store: Store,
    fails_at: np.datetime64,
    *,
    satellites: Sequence[str] = _GLONASS,
    past_days: int = 5,
    lasts_s: int = 24 * HOUR_S,
) -> Iterator[Path]:
    """The file of its settings, while the caster plays. The clock `FAILING` fails at `fails_at`, GPS time."""
    now, folder = gps_now(), store.root / ARCHIVE
    today = day_of(now)
    first = today - past_days * ONE_DAY
    # The products are at 5 min, so that they can score a forecast that is in use for no longer.
    simulated: dict[str, Any] = {"satellites": satellites, "step_s": 30.0, "orbit_step_s": 300.0}
    truth = simulate_clocks(first, past_days + 3, **simulated).truth
    write_archive(folder, first, past_days, formats=["sp3"], final_lag_days=1, **simulated)
    _write_orbits(truth, today, folder / "orbits.sp3")
    sent = truth[["clock_bias"]].sel(time=slice(now + lasts_s * SECOND))
    stream = simulate_stream(_with_failure(sent, fails_at))
    with Caster() as caster:
        save_recording(store, _STREAM, stream.until(gps_now()).batches)
        caster.play(stream)
        files = {
            tier: json.dumps(str(folder / tier / f"SIM0MGX{code}_{{T}}_01D_05M_ORB.SP3"), ensure_ascii=False)
            for tier, code in (("final", "FIN"), ("rapid", "RAP"))
        }
        config = folder / "gnssclock.toml"
        config.write_text(
            _SETTINGS.format(stream=_STREAM, days=past_days, caster=caster.address, **files), "utf-8"
        )
        yield config


def clear_demo(store: Store) -> None:
    """An earlier demo's results are of other clocks. Only what a store is made of is deleted."""
    if not (store.root / ARCHIVE).is_dir():
        return
    with sole_recorder(store, _STREAM):  # raises if that demo is still running
        for name in (*Step, "failures", "alerts", "report", ARCHIVE):
            shutil.rmtree(store.root / name, ignore_errors=True)
    for name in ("routine.json", "memory.json"):
        (store.root / name).unlink(missing_ok=True)


def _write_orbits(truth: xr.Dataset, today: date, path: Path) -> None:
    """They stand in for an ultra-rapid product's predicted ones."""
    ahead = select_days(truth, today - ONE_DAY, today + 2 * ONE_DAY)[["clock_bias", "position"]]
    ahead = ahead.reindex(time=ahead.orbit_time.values)
    predicted = (ahead.orbit_time >= np.datetime64(today)).broadcast_like(
        ahead.position.isel(axis=0, drop=True)
    )
    write_clocks(ahead.assign(clock_bias=ahead.clock_bias * np.nan, orbit_predicted=predicted), path)


def _with_failure(clocks: xr.Dataset, fails_at: np.datetime64) -> xr.Dataset:
    bias = clocks.clock_bias.copy()
    for after_s, step_ns in _FAILURE_NS.items():
        bias.loc[fails_at + after_s * SECOND :, FAILING] += step_ns * 1e-9
    return clocks.assign(clock_bias=bias)
