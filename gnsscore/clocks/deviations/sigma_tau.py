"""Frequency stability with confidence intervals, and the noise coefficients that explain it."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from gnsscore.clocks.deviations.even_grid import EvenSeries, by_clock, even_interval, on_even_grid
from gnsscore.clocks.deviations.intervals import NOISES, degrees_of_freedom, identify_noise
from gnsscore.clocks.deviations.sums import difference_sums
from gnsscore.clocks.ensemble import ensemble_offset
from gnsscore.clocks.events import Events, Kind
from gnsscore.clocks.noise_model import fit_hadamard
from gnsscore.clocks.normalization import normalize
from gnsscore.clocks.series import elapsed, require_samples
from gnsscore.dataset import Floats, Mask, observed_bias
from gnsscore.errors import DataError, GnssClockWarning, UsageError

if TYPE_CHECKING:
    from gnsscore.vehicles import Metadata

COLUMNS = ["satellite", "statistic", "tau_s", "value", "lower", "upper", "terms"]

# Each statistic's variance, what divides its mean square, and the power of tau that divides its root.
_STATISTICS = {
    "oadev": ("allan", 2, 1),
    "mdev": ("modified", 2, 1),
    "tdev": ("modified", 6, 0),
    "ohdev": ("hadamard", 6, 1),
}
_LEAST_TERMS = 2


def stability(
    clocks: xr.Dataset,
    *,
    raw: bool = False,
    taus_s: Sequence[float] | None = None,
    confidence: float = 0.95,
    metadata: "Metadata | None" = None,
    progress: Callable[[int, int], None] | None = None,
) -> pd.DataFrame:
    """Overlapping Allan, modified Allan, time and overlapping Hadamard deviations, as in NIST SP 1065.

    The columns are `satellite, statistic, tau_s, value, lower, upper, terms, noise, edf`. Values are s/s, but
    seconds for tdev. `lower` and `upper` bound the chi-square interval at `confidence`, for the `noise` found
    and its `edf` degrees of freedom. Averaging times are octaves of each clock's sampling, or the multiples
    of it nearest to `taus_s`. A gap drops only the terms that touch it.

    Unless `raw`, outliers and steps are first taken out whole, and the clocks put on their ensemble, allowing
    for each one's own share in it. No term then spans a reset, a change of vehicle or a gap of over a day.
    """
    if not 0 < confidence < 1:
        raise UsageError(
            f"a confidence of {confidence} is impossible: give a share between 0 and 1, like 0.95"
        )
    if taus_s is not None and not all(0 < tau_s < np.inf for tau_s in taus_s):
        raise UsageError("averaging times must be longer than zero")
    require_samples(clocks)
    seconds = elapsed(clocks.time.values)
    bias, breaks = (observed_bias(clocks), None) if raw else _own_behaviour(clocks, metadata, progress)
    table = deviations_table(seconds, bias, breaks, clocks.satellite.values.tolist(), taus_s, confidence)
    first, last = np.datetime_as_string(clocks.time.values[[0, -1]], unit="D").tolist()
    table.attrs |= {"raw": raw, "span": first if first == last else f"{first} to {last}"}
    return table


def deviations_table(
    seconds: Floats,
    bias: Floats,
    breaks: Mask | None,
    satellites: Sequence[str],
    taus_s: Sequence[float] | None = None,
    confidence: float = 0.95,
) -> pd.DataFrame:
    """The table of `stability`, from arrays shaped (time, satellite). No term spans one of `breaks`."""
    from scipy.special import gammaincinv

    rows, uneven, axis_s = [], [], even_interval(seconds)
    for column, (satellite, series) in enumerate(zip(satellites, by_clock(bias), strict=True)):
        if np.count_nonzero(~np.isnan(series)) > 3:
            grid = on_even_grid(seconds, series, None if breaks is None else breaks[:, column], axis_s)
            uneven += [satellite] if grid.moved else []
            rows += [(str(satellite), *row) for row in _deviations(grid, taus_s)]
    if not rows:
        raise DataError("no clock has enough samples for a deviation: give a longer series or shorter taus")
    if uneven:
        message = (
            f"the times of {' '.join(uneven)} are uneven: each sample was moved to the nearest even epoch"
        )
        warnings.warn(f"{message}, which blurs the shortest averaging times", GnssClockWarning, stacklevel=3)

    table = pd.DataFrame(rows, columns=["satellite", "statistic", "tau_s", "value", "terms", "noise", "edf"])
    half, places = np.unique(table.edf.to_numpy() / 2, return_inverse=True)
    for column, name, level in ((4, "lower", 1 + confidence), (5, "upper", 1 - confidence)):
        table.insert(column, name, table.value * np.sqrt(half / gammaincinv(half, level / 2))[places])
    table.attrs["confidence"] = confidence
    return table


def _own_behaviour(
    clocks: xr.Dataset, metadata: "Metadata | None", progress: Callable[[int, int], None] | None
) -> tuple[Floats, Mask]:
    normalized = normalize(clocks, steps="whole", metadata=metadata, progress=progress)
    offset, weights = ensemble_offset(normalized)
    # A clock of weight w pulls the ensemble along, and so shows only 1 - w of its variance against it.
    bias = (observed_bias(normalized) + offset) / np.sqrt(1 - weights)
    return bias, Events.of(normalized).are(Kind.RESET, Kind.VEHICLE)


def _deviations(
    grid: EvenSeries, taus_s: Sequence[float] | None
) -> Iterator[tuple[str, float, float, int, str, float]]:
    interval_s, phase, arcs, _ = grid
    octaves = {2**power for power in range(len(phase).bit_length())}
    wanted = octaves if taus_s is None else {max(round(tau_s / interval_s), 1) for tau_s in taus_s}
    # Noise is followed along the octaves, whatever is asked for.
    longest = min(max(wanted, default=0), (len(phase) - 1) // 2)
    factors = sorted(factor for factor in octaves | wanted if factor <= longest)
    sums = list(difference_sums(phase, factors, arcs))
    alphas = identify_noise(factors, sums)
    asked = [place for place, factor in enumerate(factors) if factor in wanted]
    freedom = cache(degrees_of_freedom)  # mdev and tdev share theirs
    for statistic, (variance, divisor, power) in _STATISTICS.items():
        for place in asked:
            terms, factor, alpha = getattr(sums[place], variance), factors[place], alphas[place]
            if terms.kept >= _LEAST_TERMS:
                tau_s, edf = factor * interval_s, freedom(variance, alpha, factor, terms)
                value = (terms.mean_square / divisor) ** 0.5 / tau_s**power
                yield statistic, tau_s, value, terms.kept, NOISES[alpha], edf


def fit_noise(deviations: pd.DataFrame) -> pd.DataFrame:
    """The noise coefficients `q0` to `q3` of each `satellite`, from a table made by `stability`.

    They are white phase (s^2), white frequency (s), random-walk frequency (1/s) and random-run (1/s^3) noise:

        ohdev(tau)^2 = 10/3 q0 / tau^2 + q1 / tau + q2 tau / 6 + 11 q3 tau^3 / 120

    None is negative, and each averaging time counts by its degrees of freedom.
    """
    hadamard = deviations[deviations.statistic == "ohdev"]
    values, edf = (
        hadamard.pivot(index="tau_s", columns="satellite", values=name) for name in ("value", "edf")
    )
    noise = fit_hadamard(values.index.to_numpy(), values.to_numpy() ** 2, edf.to_numpy())
    return pd.DataFrame({"satellite": values.columns, **{f"q{order}": q for order, q in enumerate(noise)}})
