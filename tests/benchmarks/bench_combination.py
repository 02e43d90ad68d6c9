"""Accuracy of the combination on real and simulated centres, RTKLIB's positions with it, and its speed."""

import tempfile
from pathlib import Path

import numpy as np

from gnsscore import read_centres, read_clocks, write_clocks
from tests.benchmarks.harness import cpu_seconds, real_data
from tests.gnsscore.clocks import centres as trials
from tests.gnsscore.clocks.centres import PS, quietly
from tests.gnsscore.clocks.trials import NS, plus


def four_finals(data):
    centres, igs = trials.finals(data), trials.product(data, "IGS0OPSFIN", "G")
    for name, clocks in {"combined": quietly(centres).clocks, **centres}.items():
        print(f"{name}: {trials.distance(clocks, igs, 'G') / PS:.1f} ps from the IGS's GPS combination")
    bare = {name: clocks.drop_vars("position") for name, clocks in centres.items()}
    print(
        f"without orbits: {trials.distance(quietly(bare).clocks, igs.drop_vars('position'), 'G') / PS:.1f} ps"
    )
    for system, ratio in trials.nearer_than_the_median(centres, "RGE").items():
        print(f"{system}: three combined lie {ratio:.2f} times as far from the fourth as the median one")


def faults(data):
    print("change over sigma, the worst of the four centres: all satellites, the worst satellite")
    for system, satellite in (("R", "R05"), ("G", "G15"), ("E", "E11")):
        centres = trials.finals(data, system)
        before = quietly(centres).clocks
        for fault in trials.FAULTS:
            changed = (
                centres | {name: trials.planted(one, fault, satellite)} for name, one in centres.items()
            )
            shares = [trials.moved(before, quietly(each).clocks) for each in changed]
            pooled, worst = max(np.sqrt((s**2).mean()) for s in shares), max(s.max() for s in shares)
            print(f"  {system} {fault:16} {float(pooled):.2f} {float(worst):.2f}")


def simulations():
    for memory_s in (0, 3600, 10800):
        runs = [trials.against_true_weights(memory_s=memory_s, seed=seed) for seed in range(10, 15)]
        excess, covered = np.mean(runs, axis=0)
        print(
            f"simulated, memory {memory_s} s: {excess:.2f} of the true weights' error, {covered:.1%} covered"
        )


def five_centres_at_30_s(data, folder):
    """One real day of 75 satellites under five names, each with a scale and errors of its own."""
    day = read_clocks(sorted(data.glob("products/three-centres*/GRG*2020177*")), orbits=True)
    rng, shape = np.random.default_rng(0), day.clock_bias.shape
    for name in ("AAA", "BBB", "CCC", "DDD", "EEE"):
        errors = np.cumsum(rng.normal(0, PS, shape), axis=0) + rng.normal(20 * NS, NS, shape[1])
        own = plus(day, errors).assign_attrs(agency=name)
        own["position"] = own.position + rng.normal(0, 0.002, own.position.shape)
        write_clocks(own, folder / f"{name}0MGXFIN_20201770000_01D_30S_CLK.CLK.gz")
        write_clocks(
            own.sel(time=own.orbit_time.values), folder / f"{name}0MGXFIN_20201770000_01D_15M_ORB.SP3.gz"
        )


def speed(data):
    with tempfile.TemporaryDirectory() as folder:
        five_centres_at_30_s(data, Path(folder))
        centres = read_centres(folder)
        read_s, combine_s = (
            cpu_seconds(lambda: read_centres(folder), 3),
            cpu_seconds(lambda: quietly(centres), 3),
        )
    times = f"read in {read_s:.2f} s, combined in {combine_s:.2f} s"
    print(f"five centres, 75 satellites, 30 s: {times}: {combine_s / read_s:.1f} times the reading")


if __name__ == "__main__":
    four_finals(real_data())
    faults(real_data())
    simulations()
    speed(real_data())
