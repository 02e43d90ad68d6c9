"""One constellation's orbits for one day, from several centres."""

from dataclasses import dataclass

import numpy as np

from gnsscore import robust
from gnsscore.clocks.combination import screening
from gnsscore.clocks.combination.averaging import average
from gnsscore.clocks.combination.weights import own_variances, weights_of
from gnsscore.dataset import Floats, Mask

_INDEPENDENT = 4.0  # an orbit's errors repeat with each revolution
_LEAST_NOISE_M = 0.01
_ROUNDING_M2 = 1e-6 / 4  # of three coordinates in whole millimetres
_OVERHANG_S = 900.0  # a day's clocks go on for up to one interval after its last position


@dataclass(frozen=True)
class CombinedOrbits:
    """Metres. `radial` and `distances` are each centre's from the combined orbit."""

    position: Floats  # (time, satellite, axis)
    radial: Floats  # (centre, time, satellite)
    distances: Floats  # (centre, time, satellite)
    rejected: Mask  # (centre, time, satellite)
    weights: Floats  # (centre, satellite)


def combine_orbits(seconds: Floats, positions: Floats) -> CombinedOrbits:
    """The weighted mean of `positions` (centre, time, satellite, axis), without those that are outvoted."""
    middle = robust.median(positions)
    apart = positions - middle
    distances = screening.where_shared(_length(apart), screening.QUORUM)
    verdict = screening.judge(seconds, distances, screening.noise_of(distances), _LEAST_NOISE_M)
    rejected = verdict.rejected & ~np.isnan(apart[..., 0])

    kept = np.where(rejected[..., None], np.nan, apart)
    weights = weights_of(own_variances(kept, _INDEPENDENT, _ROUNDING_M2), _INDEPENDENT)
    by_coordinate = kept.reshape(*kept.shape[:2], 3 * kept.shape[2])
    mean = average(seconds, by_coordinate, weights.repeat(3, axis=1), np.ones(len(kept))).value
    position = middle + mean.reshape(middle.shape)
    radial = _length(positions) - _length(position)
    return CombinedOrbits(position, radial, _length(positions - position), rejected, weights)


def _length(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("...a,...a->...", vectors, vectors))


def radial_at(wanted: Floats, seconds: Floats, radial: Floats) -> Floats:
    """The radial differences at the clocks' epochs; zero for a satellite whose orbit the centre lacks.

    They change by millimetres between two epochs, so straight lines will do.
    """
    found = np.zeros((len(radial), len(wanted), radial.shape[2]))
    known = ~np.isnan(radial)
    for centre, column in np.argwhere(known.any(axis=1)):
        rows = known[centre, :, column]
        nodes, values = seconds[rows], radial[centre, rows, column]
        if len(nodes) > 1:
            rate = (values[-1] - values[-2]) / (nodes[-1] - nodes[-2])
            nodes, values = (
                np.append(nodes, nodes[-1] + _OVERHANG_S),
                np.append(values, values[-1] + rate * _OVERHANG_S),
            )
        found[centre, :, column] = np.interp(wanted, nodes, values)
    return found
