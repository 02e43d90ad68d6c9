"""Single differences: a station's ranges less those of a reference receiver beside it."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gnsscore.dataset import Floats, sampling_interval
from gnsscore.delays.adjustment.normal_points import EARLY_S, Samples, elevation_weights
from gnsscore.delays.model.range_model import Modelled
from gnsscore.delays.model.signals import frequencies_hz, phase_of, shared_signals
from gnsscore.delays.receiver.receiver_clock import MILLISECOND_M
from gnsscore.formats.stations.ranges import is_code
from gnsscore.orbits.motion import SPEED_OF_LIGHT
from gnsscore.robust import mean, median
from gnsscore.satellites import columns_by_system
from gnsscore.time import SECOND

_LONGEST_STEP_S = 1800.0  # between two ranges that give a range rate


@dataclass(frozen=True)
class Differences:
    """Code and phase differences in metres, and what else is known of each, shaped (time, column)."""

    samples: Samples
    phases: Floats
    rate_m_s: Floats
    owners: NDArray[np.intp]  # each column's place among the satellites
    direction: Floats | None = None  # (time, satellite, axis)


def common_epochs(ours: xr.Dataset, theirs: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """Both at the epochs whose tags agree to some milliseconds, and with the satellites that both have."""
    here, there = ours.time.values, theirs.time.values
    nearest = np.searchsorted(there[:-1] + np.diff(there) / 2, here)
    apart_s = abs(here - there[nearest]) / SECOND
    close = apart_s <= min(EARLY_S, sampling_interval(here) / 4 if len(here) > 1 else EARLY_S)
    _, mine, others = np.intersect1d(ours.satellite.values, theirs.satellite.values, return_indices=True)
    rows = _as_slice(np.flatnonzero(close)), _as_slice(nearest[close])
    return ours.isel(time=rows[0], satellite=mine), theirs.isel(time=rows[1], satellite=others)


def _as_slice(rows: NDArray[np.intp]) -> slice | NDArray[np.intp]:
    return slice(rows[0], rows[-1] + 1) if len(rows) and (np.diff(rows) == 1).all() else rows


def codes_by_system(observations: xr.Dataset) -> dict[str, set[str]]:
    """The navigation signals of which each constellation has any range."""
    seen = {
        str(n): np.isfinite(v.values).any(axis=0) for n, v in observations.data_vars.items() if is_code(n)
    }
    return {
        system: {name for name, present in seen.items() if present[columns].any()}
        for system, columns in columns_by_system(observations.satellite.values).items()
    }


def single_differences(
    ours: xr.Dataset, theirs: xr.Dataset, channels: Floats, unlike: set[tuple[str, str, str]]
) -> Differences | None:
    """Of two datasets from `common_epochs`, at the station's tags. None if they share no signal.

    `unlike` collects the signals that the two name differently: the system, our name and theirs.
    """
    satellites, available = (
        ours.satellite.values.astype(str),
        (codes_by_system(ours), codes_by_system(theirs)),
    )
    names, owners, codes, phases, ranges = [], [], [], [], []
    for system, columns in columns_by_system(satellites).items():
        for mine, other in shared_signals(system, available[0][system], available[1][system]):
            code = ours[mine].values[:, columns] - theirs[other].values[:, columns]
            used = np.isfinite(code).any(axis=0)
            own = columns[used]
            wavelength = SPEED_OF_LIGHT / frequencies_hz(mine, satellites[own], channels[own])
            phases.append(wavelength * (phase_of(mine, ours, own) - phase_of(other, theirs, own)))
            codes.append(code[:, used])
            ranges.append(theirs[other].values[:, own])
            owners.append(own)
            names += [mine if len(mine) >= len(other) else other] * len(own)
            unlike |= {(system, mine, other)} if mine != other else set()
    if not names:
        return None
    owner, times = np.concatenate(owners), ours.time.values
    rate = _range_rates(np.hstack(ranges), owner, (theirs.time.values - times[0]) / SECOND)
    moved = rate * ((times - theirs.time.values) / SECOND)[:, None]
    values, unknown = np.hstack(codes) - moved, np.full_like(rate, np.nan)
    samples = Samples(
        times, np.array(names), satellites[owner], channels[owner], values, unknown, np.ones_like(rate)
    )
    return Differences(samples, np.hstack(phases) - moved, rate, owner)


def _range_rates(ranges: Floats, owners: NDArray[np.intp], seconds: Floats) -> Floats:
    """From the ranges themselves, so that no orbits are needed. A metre a second is close enough."""
    steps, lapses = np.diff(ranges, axis=0), np.diff(seconds)[:, None]
    steps -= MILLISECOND_M * np.round(median(steps, axis=1) / MILLISECOND_M)[:, None]
    slopes = np.where(lapses <= _LONGEST_STEP_S, steps / lapses, np.nan)
    rates = np.zeros_like(ranges)
    for owner in np.unique(owners):
        own = np.pad(median(slopes[:, owners == owner], axis=1), 1, constant_values=np.nan)
        rates[:, owners == owner] = np.nan_to_num(mean(np.array([own[1:], own[:-1]])))[:, None]
    return rates


def less_geometry(
    differences: Differences, observations: xr.Dataset, station: Modelled, reference: Modelled
) -> Differences:
    """Without what the two antennas' places and kinds explain. Low satellites then count for less.

    On a zero baseline both receivers see the same multipath, so all samples count alike and none is lost
    for want of an orbit.
    """
    samples, owners, satellites = (
        differences.samples,
        differences.owners,
        observations.satellite.values.tolist(),
    )
    here = station.look(observations)
    samples = replace(samples, elevation=here.elevation[:, owners])
    if np.array_equal(station.site.position, reference.site.position) and not station.station.dish:
        return replace(differences, samples=samples)
    there = reference.look(observations)
    explained = (station.path_m(here) - reference.path_m(there))[:, owners]
    bands = np.array([signal[1] for signal in samples.signals])
    for band in np.unique(bands):
        antennas = station.antennas_m(here, satellites, band) - reference.antennas_m(there, satellites, band)
        explained[:, bands == band] += np.broadcast_to(antennas, here.elevation.shape)[
            :, owners[bands == band]
        ]
    samples = replace(
        samples,
        values=samples.values - explained,
        weights=np.nan_to_num(elevation_weights(samples.elevation)),
    )
    return replace(
        differences, samples=samples, phases=differences.phases - explained, direction=here.direction
    )
