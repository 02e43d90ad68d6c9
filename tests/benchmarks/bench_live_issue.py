"""What an issue from a stream costs, as `serve` runs it: a fresh process, and the bytes that it leaves.

All is simulated: four constellations at 30 s, with twelve days of a rapid product and of the stream.
"""

import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from datetime import UTC, datetime, time
from pathlib import Path

import pyarrow.parquet as pq

from gnssclock.configs.settings import load_settings
from gnssclock.flows.server.launch import client_environment, embedded_server
from gnssclock.tasks.evaluate import evaluate_day
from gnssclock.tasks.issue import issue_forecast
from gnssclock.tasks.opening import open_job
from gnssclock.tasks.parse import summarize_clocks
from gnsscore.dataset import select_days
from gnsscore.formats import write_clocks
from gnsscore.simulation import simulate_clocks, simulate_stream
from gnsscore.sources import Source, Tier
from gnsscore.store.latest import latest_header
from gnsscore.store.layout import ISSUED, Key, Step
from gnsscore.store.provenance import Recipe
from gnsscore.store.recordings import save_recording
from gnsscore.store.store import Store
from gnsscore.time import DAY_S, ONE_DAY, SECOND, day_of, day_range, gps_now, midnight

SATELLITES = [
    f"{system}{slot:02}"
    for system, count in zip("GREC", (32, 24, 28, 36), strict=True)
    for slot in range(1, count + 1)
]
RAPID = Source("rapid", "", Tier.RAPID, 0.0)
EVERY_S, PAST_DAYS = 300, 12
SETTINGS = (
    'sources = ["live"]\n[stream.live]\ncorrections = "tcp://127.0.0.1:9"\n[issue]\norbits = "orbits.sp3"\n'
)
LIVE = "import sys; from gnssclock.flows.live import live; live(store=sys.argv[1], config=sys.argv[2])"


def fill(store, folder, today):
    """The stream's last two days are recordings, which are returned. All before them is parsed already."""
    first = today - PAST_DAYS * ONE_DAY
    world = simulate_clocks(first, PAST_DAYS + 2, satellites=SATELLITES, step_s=30, orbit_step_s=900)
    write_clocks(
        select_days(world.rapid, today - ONE_DAY, today + ONE_DAY).thin(time=30), folder / "orbits.sp3"
    )
    store.add_sources([RAPID])
    sent = world.truth[["clock_bias"]]
    for name, clocks, last in (("rapid", world.rapid, today - ONE_DAY), ("live", sent, today - 2 * ONE_DAY)):
        for day in day_range(first, last):
            part = select_days(clocks, day, day)
            store.save(Key(Step.PARSED, name, day), part, Recipe({}), summarize_clocks(part))
    return simulate_stream(select_days(sent, today - ONE_DAY, today + ONE_DAY))


def run_live(store, config, env):
    """Its CPU seconds, and its peak memory in bytes."""
    process = subprocess.Popen(
        [sys.executable, "-c", LIVE, store.root, config], env=env, stderr=subprocess.DEVNULL
    )
    _, status, used = os.wait4(process.pid, 0)
    assert status == 0
    return used.ru_utime + used.ru_stime, used.ru_maxrss * 1024


def cost(store, config, stream):
    """The first run parses two days, and may compile. The second finds 5 min more, and is the one timed."""
    with embedded_server(store.log_path) as server:
        server.wait_until_ready()
        env = os.environ | client_environment(server) | {"OMP_NUM_THREADS": "1"}
        earlier = stream.until(gps_now() - 2 * EVERY_S * SECOND).batches
        save_recording(store, "live", earlier)
        run_live(store, config, env)
        for key in store.keys(Step.FORECASTS, ISSUED):  # else the next might find its origin taken
            store.path(key).unlink()
        save_recording(store, "live", stream.until(gps_now()).batches[len(earlier) :])
        seconds, peak = run_live(store, config, env)
    header, (key,) = latest_header(store), store.keys(Step.FORECASTS, ISSUED)
    assert len(header["formats"]) == 5 and store.seal(key).summary["satellites"] == len(SATELLITES)
    print(
        f"an issue for {len(SATELLITES)} satellites: {seconds:.1f} s of CPU, {seconds / EVERY_S:.1%} of its "
        f"interval; peak memory {peak / 1e6:.0f} MB"
    )
    return store.path(key).stat().st_size


def score_bytes(store, config, day):
    """A day's scores hold 24 issues by horizon and 96 moments of use. One issue, left in use, gives both."""
    now = datetime.combine(day, time(), UTC)
    job = replace(open_job(load_settings(config, store=store.root)), now=now)
    issue_forecast(job, midnight(day))
    evaluate_day(job, ISSUED, day)
    file = pq.read_metadata(store.path(Key(Step.SCORES, ISSUED, day)))
    by_horizon, in_use = (
        sum(file.row_group(group).column(column).total_compressed_size for column in range(file.num_columns))
        for group in range(file.num_row_groups)
    )
    return 24 * by_horizon + in_use


def main():
    with tempfile.TemporaryDirectory() as temporary:
        folder, today = Path(temporary), day_of(gps_now())
        os.environ["PREFECT_HOME"] = str(folder / "prefect")
        store, config = Store.create(folder / "store"), folder / "gnssclock.toml"
        config.write_text(SETTINGS)
        size = cost(store, config, fill(store, folder, today))
        print(f"it leaves {size / 1e3:.0f} kB, so {size * DAY_S / EVERY_S / 1e6:.1f} MB a day")
        print(f"their scores add {score_bytes(store, config, today - 3 * ONE_DAY) / 1e6:.1f} MB a day")


if __name__ == "__main__":
    main()
