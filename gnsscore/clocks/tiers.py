"""The best series that several aligned sources give together."""

import zlib
from collections.abc import Mapping

import numpy as np
import xarray as xr

from gnsscore.clocks.series import elapsed
from gnsscore.dataset import GRID, Flag, Floats, Mask, clock_dataset, flags_of, observed_bias
from gnsscore.errors import DataError
from gnsscore.sources import Source, Tier, best_first

# Stored in files, so they never change. 0 is no sample.
TIER_CODES = {
    Tier.FINAL: 1,
    Tier.RAPID: 2,
    Tier.ULTRA_RAPID: 3,
    Tier.MEASURED: 4,
    Tier.BROADCAST: 5,
    Tier.REAL_TIME: 6,
}


def join_tiers(aligned: Mapping[Source, xr.Dataset]) -> xr.Dataset:
    """For each satellite and epoch, the observed clock of the best source that has one.

    The sources must be on one scale already. Final comes first, then rapid, ultra-rapid, real-time,
    measured and broadcast; within a tier, the first given. A lesser source fills only real gaps, not the
    epochs between a better one's samples. `clock_source` and `clock_tier` name each sample's origin as CF
    flags, and a sample whose source differs from the one before is flagged NEW_SOLUTION.
    """
    sources = [source for source in best_first(aligned) if aligned[source].clock_bias.size]
    if not sources:
        raise DataError("there is no source to join")
    times = np.unique(np.concatenate([aligned[source].time.values for source in sources]))
    satellites = np.unique(np.concatenate([aligned[source].satellite.values for source in sources]))
    shape, seconds = (len(times), len(satellites)), elapsed(times)
    bias, sigma, flags = np.full(shape, np.nan), np.full(shape, np.nan), np.zeros(shape, np.uint16)
    ranks, covered = np.zeros(shape, np.uint8), np.zeros(shape, bool)

    for rank, source in enumerate(sources, start=1):
        clocks = aligned[source].drop_dims(["orbit_time", "midnight"], errors="ignore")
        clocks = clocks.reindex(time=times, satellite=satellites, fill_value={"clock_flags": 0})
        values, marks = observed_bias(clocks), flags_of(clocks)
        usable = ~np.isnan(values) & (marks & np.uint16(Flag.UNHEALTHY) == 0)
        taken = usable & ~covered
        bias[taken], flags[taken], ranks[taken] = values[taken], marks[taken], rank
        if "clock_sigma" in clocks:
            sigma[taken] = clocks.clock_sigma.transpose(*GRID).values[taken]
        covered |= _span_of(usable, seconds)

    previous = np.take_along_axis(ranks, np.maximum(_latest(ranks > 0), 0), axis=0)[:-1]
    flags[1:][(ranks[1:] != previous) & (ranks[1:] > 0) & (previous > 0)] |= np.uint16(Flag.NEW_SOLUTION)
    joined = clock_dataset(times, satellites, bias, None if np.isnan(sigma).all() else sigma, flags)
    joined.attrs["clock_origin"] = "precise" if sources[0].tier.is_precise else str(sources[0].tier)
    names = {source.name: _code(source.name) for source in sources}
    joined["clock_source"] = _flag_variable(np.array([0, *names.values()], np.int32)[ranks], names, "source")
    tiers = np.array([0, *(TIER_CODES[source.tier] for source in sources)], np.uint8)[ranks]
    joined["clock_tier"] = _flag_variable(tiers, {str(tier): n for tier, n in TIER_CODES.items()}, "tier")
    return joined.isel(time=ranks.any(axis=1), satellite=ranks.any(axis=0))


def _latest(present: Mask) -> np.ndarray:
    """For each cell, the row of the satellite's last sample so far; -1 before the first."""
    return np.maximum.accumulate(np.where(present, np.arange(len(present))[:, None], -1), axis=0)


def _span_of(present: Mask, seconds: Floats) -> Mask:
    """The cells less than one of the satellite's own sampling intervals after one of its samples."""
    intervals = [np.median(np.diff(seconds[known])) if known.sum() > 1 else 0.0 for known in present.T]
    latest = _latest(present)
    return present | ((latest >= 0) & (seconds[:, None] - seconds[latest] < intervals))


def _code(name: str) -> int:
    """A number that depends on the name alone, so that days with different sources can be concatenated."""
    return zlib.crc32(name.encode()) >> 1


def _flag_variable(codes: np.ndarray, meanings: dict[str, int], what: str) -> xr.Variable:
    attrs = {
        "long_name": f"the {what} that the sample comes from",
        "flag_values": np.array([0, *meanings.values()], dtype=codes.dtype),
        "flag_meanings": " ".join(["none", *meanings]),
    }
    return xr.Variable(GRID, codes, attrs)
