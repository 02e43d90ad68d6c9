"""The three-state filter beside statsmodels', on 24 simulated clocks of 86,400 samples."""

import numpy as np

from gnsscore.forecast.clock_filter import run_filter
from tests.benchmarks.harness import cpu_seconds, show_ratio
from tests.gnsscore.forecast.three_state import NOISE, peer_filter, simulate

CLOCKS, SAMPLES, STEP_S = 24, 86_400, 30.0


def main():
    time_s, noise = STEP_S * np.arange(SAMPLES), np.tile(NOISE[:, None], CLOCKS)
    phase = simulate(NOISE, STEP_S, SAMPLES, CLOCKS, seed=1)
    run_filter(time_s[:2], phase[:, :2], noise)  # loads the compiled code
    ours = cpu_seconds(lambda: run_filter(time_s, phase, noise))
    peers = [peer_filter(series, NOISE, STEP_S) for series in phase]
    for peer in peers:
        peer.set_conserve_memory(memory_conserve=True)  # its quickest way
    theirs = cpu_seconds(lambda: [peer.filter() for peer in peers], repeat=2)
    show_ratio(f"filter, {CLOCKS} x {SAMPLES} samples", ours, "statsmodels", theirs, target=25)


if __name__ == "__main__":
    main()
