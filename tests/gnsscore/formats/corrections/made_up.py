"""Short streams of made-up clocks."""

import numpy as np

from gnsscore.dataset import clock_dataset
from gnsscore.formats.corrections.frames import find_frames
from gnsscore.time import SECOND

SATELLITES = ("C03", "C21", "E05", "G01", "G30", "R01", "R24")
ROUNDING_S = 2e-13  # half of 0.1 mm


def walking_clocks(start, minutes=4, step_s=5, satellites=SATELLITES, seed=0):
    rng = np.random.default_rng(seed)
    times = np.datetime64(start, "ns") + np.arange(0, round(minutes * 60), step_s) * SECOND
    walk = rng.normal(0, 1e-10, (len(times), len(satellites))).cumsum(axis=0)
    return clock_dataset(times, satellites, rng.uniform(-5e-4, 5e-4, len(satellites)) + walk)


def frames_of(content):
    found = find_frames(content)
    return [content[start:end] for start, end in zip(found.starts, found.ends, strict=True)]


def number_of(frame):
    return int.from_bytes(frame[3:5]) >> 4


def without(content, *numbers):
    return b"".join(frame for frame in frames_of(content) if number_of(frame) not in numbers)


def only(content, *numbers):
    return b"".join(frame for frame in frames_of(content) if number_of(frame) in numbers)


def assert_right(read, clocks, *, whole=True):
    """Every value that was read is the true one; and with `whole`, every true one was read."""
    truth = clocks.clock_bias.reindex(time=read.time, satellite=read.satellite).values
    present = np.isfinite(read.clock_bias.values)
    assert (abs(read.clock_bias.values - truth)[present] < ROUNDING_S).all()
    assert not whole or present.sum() == clocks.clock_bias.count()
