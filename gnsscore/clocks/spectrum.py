"""The periodic terms of a clock, which the Allan deviation shows only as bumps."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gnsscore.dataset import Floats
from gnsscore.time import DAY_S

_SEGMENT_S = 8 * DAY_S  # parts one cycle a GLONASS orbit from two a day, by one line's width
_SHORTEST_S = 1.9 * DAY_S  # in less, the lines of an orbit run together
_MOST_SEGMENTS = 64
_PADDING = 4  # so that a line between two frequencies loses at most 1 % of its height
_LEAST_STEPS = 16
_LEAST_SHARE = 0.7  # of a segment that must have samples


class Spectrum(NamedTuple):
    frequency_hz: Floats
    amplitude_s: Floats  # of the sine that would give this height; noise gives a floor that falls as 1/f
    segment_s: float
    segments: int

    def line(self, frequency_hz: float) -> float:
        """The amplitude in seconds of a term at this frequency, less the noise; 0 if noise explains it."""
        apart = np.abs(self.frequency_hz - frequency_hz) * self.segment_s  # in widths of a line's half
        around = (apart > 2) & (np.abs(self.frequency_hz / frequency_hz - 1) < 0.7)
        if apart.min() > 0.5 or not around.any():
            return 0.0
        floor = np.median(self.amplitude_s[around] * self.frequency_hz[around]) / frequency_hz
        height = self.amplitude_s[apart.argmin()]
        return float(np.sqrt(height**2 - floor**2)) if height > floor * (1 + 2 / self.segments**0.5) else 0.0


def amplitude_spectrum(phase: Floats, interval_s: float, arcs: np.ndarray | None = None) -> Spectrum | None:
    """Of evenly sampled phase in seconds, with NaN at gaps. None if there is no stretch of two days.

    It is the median over half-overlapping Hann windows, so that a bad week does not rule the years. They are
    taken of the steps, whose noise is nearly white, less a line. No step spans a gap or two `arcs`.
    """
    steps = np.diff(phase)
    if arcs is not None:
        steps[np.diff(arcs) != 0] = np.nan
    length = min(round(_SEGMENT_S / interval_s), len(steps))
    if length < _LEAST_STEPS or length * interval_s < _SHORTEST_S:
        return None
    segments = sliding_window_view(steps, length)[:: length // 2]
    segments = segments[np.isfinite(segments).mean(axis=1) >= _LEAST_SHARE]
    if not len(segments):
        return None
    segments = segments[:: -(-len(segments) // _MOST_SEGMENTS)]
    weights = np.hanning(length + 2)[1:-1] * np.isfinite(segments)
    heights = np.abs(np.fft.rfft(weights * _less_line(np.nan_to_num(segments), weights), _PADDING * length))
    of_steps = np.median(2 * heights / weights.sum(axis=1, keepdims=True), axis=0)
    kept = slice(int(1.5 * _PADDING), None)  # the line took the slowest frequencies with it
    frequency_hz = np.fft.rfftfreq(_PADDING * length, interval_s)[kept].astype(float)
    gain = 2 * np.sin(np.pi * frequency_hz * interval_s)  # of differencing
    return Spectrum(frequency_hz, of_steps[kept] / gain, length * interval_s, len(segments))


def allan_deviation_of_sine(amplitude_s: float, frequency_hz: float, tau_s: Floats) -> Floats:
    """Highest near 0.37 periods, and zero at each whole period (NIST SP 1065, periodic modulation)."""
    return 2 * amplitude_s * np.sin(np.pi * frequency_hz * tau_s) ** 2 / tau_s


def _less_line(rows: Floats, weights: Floats) -> Floats:
    def mean(values: Floats) -> Floats:
        return (weights * values).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)

    along = np.arange(rows.shape[1], dtype=float)
    along, rows = along - mean(along), rows - mean(rows)
    return rows - along * mean(along * rows) / mean(along**2)
