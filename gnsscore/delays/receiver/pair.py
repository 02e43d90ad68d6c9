"""A station against a reference receiver, from the files to normal points of their differences."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gnsscore.dataset import Floats
from gnsscore.delays.adjustment.estimation import Estimate
from gnsscore.delays.adjustment.normal_points import NormalPoints
from gnsscore.delays.model.range_model import Modelled, RangeModel, products_of
from gnsscore.delays.model.site import Site
from gnsscore.delays.model.station import Station, Tape
from gnsscore.delays.receiver.differencing import (
    Differences,
    codes_by_system,
    common_epochs,
    less_geometry,
    single_differences,
)
from gnsscore.delays.receiver.position import Correction, correct_position
from gnsscore.delays.receiver.receiver_clock import ReceiverClock
from gnsscore.delays.results import Findings, listed
from gnsscore.errors import DataError, UsageError

_FAR_M = 1000.0
_SAME_ANTENNA_M = 0.005


class Pair:
    """Takes the two receivers' observations a stretch at a time."""

    def __init__(
        self, station: Station, reference: Station, model: RangeModel, baseline: ArrayLike | None
    ) -> None:
        self.station, self.reference, self.model = station, reference, model
        self.points, self.clock = NormalPoints(), ReceiverClock()
        self._is_given = baseline is not None
        self.baseline = _stated_baseline(station, reference) if baseline is None else _checked(baseline)
        self.refines_baseline = not self._is_given and bool(self.baseline.any())
        self.site = station.site or (reference.site and reference.site.moved(self.baseline))
        self._correction: Correction | None = None
        self._has_common_epochs = False
        self._unlike: set[tuple[str, str, str]] = set()
        self._signals: tuple[set[str], set[str]] = set(), set()
        self._differenced: set[str] = set()
        if self.baseline.any() and not self.site:
            raise DataError(
                f"neither {station.name} nor {reference.name} has a position: give --position X,Y,Z"
            )
        if self.baseline.any() and not model.products:
            raise DataError(
                f"the antennas are {np.linalg.norm(self.baseline):.2f} m apart, so orbits are needed: "
                "give --orbits, or --baseline 0,0,0 if the receivers share one antenna"
            )

    def add(self, ours: xr.Dataset, theirs: xr.Dataset, channels: Floats) -> None:
        channel_of = dict(zip(ours.satellite.values, channels, strict=True))
        for names, observations in zip(self._signals, (ours, theirs), strict=True):
            if not self._differenced:
                names |= {
                    f"{s}:{code}" for s, codes in codes_by_system(observations).items() for code in codes
                }
        ours, theirs = common_epochs(ours, theirs)
        if not ours.sizes["time"]:
            return
        self._has_common_epochs = True
        channels = np.array([channel_of[name] for name in ours.satellite.values])
        if (raw := single_differences(ours, theirs, channels, self._unlike)) is None:
            return
        self._differenced |= set(raw.samples.satellites)
        differences = self._less_geometry(raw, ours)
        if not np.isfinite(differences.samples.values).any():
            return
        if self.refines_baseline and not self._correction and self._refine_baseline(differences):
            differences = self._less_geometry(raw, ours)
        clocked = self.clock.take(differences.samples, raw.rate_m_s)
        self.points.add(clocked.samples, clock=clocked.clock_m, cosine=np.cos(clocked.samples.elevation))

    def _refine_baseline(self, differences: Differences) -> bool:
        """Whether the phases could; the first stretch in which they can settles it."""
        if differences.direction is None or not self.site:
            return False
        samples, rate = differences.samples, differences.rate_m_s
        phases = differences.phases + rate * ReceiverClock().take(samples, rate).early_s
        partials = -differences.direction[:, differences.owners]
        self._correction = correct_position(phases, partials, samples.weights, samples.satellites)
        if self._correction:
            self.site, self.baseline = (
                self.site.moved(self._correction.vector),
                self.baseline + self._correction.vector,
            )
        return self._correction is not None

    def _less_geometry(self, raw: Differences, observations: xr.Dataset) -> Differences:
        if not self.site or not self.model.products:
            return raw
        # Weather measured at one antenna would hide the difference in height.
        station = Modelled(self.model, self.station, self.site, measured_weather=False)
        reference = Modelled(
            self.model, self.reference, self.site.moved(-self.baseline), measured_weather=False
        )
        return less_geometry(raw, observations, station, reference)

    def refuse_if_empty(self, ours: Tape, theirs: Tape) -> None:
        names = self.station.name, self.reference.name
        if not self._has_common_epochs:
            spans = [f"{name} has {tape.span()}" for name, tape in zip(names, (ours, theirs), strict=True)]
            raise DataError(f"the receivers have no common epochs: {', and '.join(spans)}")
        if not self._differenced:
            had = [
                f"{name} has {listed(own) or 'no ranges'}"
                for name, own in zip(names, self._signals, strict=True)
            ]
            raise DataError(f"the receivers have no common signal of any satellite: {', and '.join(had)}")
        if not self.points:
            raise DataError(
                f"the orbits ({products_of(self.model).span}) do not cover the ranges ({ours.span()})"
            )

    @property
    def geometry_variance(self) -> float:
        """What the baseline's own error adds to a satellite's delay, in square metres."""
        return float(np.mean(self._correction.sigma**2)) if self._correction else 0.0

    def report(self, findings: Findings, used: set[str]) -> None:
        """The baseline's rows, and what the user should know of the pairing."""
        sigmas = self._correction.sigma if self._correction else np.full(3, np.nan)
        for axis, value, sigma in zip("xyz", self.baseline, sigmas, strict=True):
            findings.add(f"baseline_{axis}", Estimate(value, sigma))
        if self._correction:
            moved = np.linalg.norm(self._correction.vector)
            findings.note(
                f"The baseline is from carrier phases, and {moved:.2f} m off that of the stated positions."
            )
        elif not self._is_given:
            findings.note(
                "The baseline is that of the stated positions; any error in them goes into the delays."
            )
        if (length := np.linalg.norm(self.baseline)) > _FAR_M:
            findings.note(
                f"Over {length / 1000:.1f} km the ionosphere does not cancel, and goes into the delays."
            )
        if lost := self._differenced - used:
            findings.note(f"Left out for want of orbits: {listed(lost)}.")
        if self._unlike:
            pairs = ", ".join(f"{system} {mine} with {other}" for system, mine, other in sorted(self._unlike))
            findings.note(f"One signal under two names or tracking modes: {pairs}.")


def _stated_baseline(station: Station, reference: Station) -> Floats:
    if lacking := [each.name for each in (station, reference) if not each.site]:
        raise DataError(
            f"there is no position for {' nor for '.join(lacking)}: give --baseline DX,DY,DZ "
            "(station less reference; 0,0,0 if they share one antenna)"
        )
    here, there = (each.site.position for each in (station, reference) if isinstance(each.site, Site))
    return (here - there) * (np.linalg.norm(here - there) > _SAME_ANTENNA_M)


def _checked(baseline: ArrayLike) -> Floats:
    vector = np.asarray(baseline, dtype=float)
    if vector.shape != (3,) or not np.linalg.norm(vector) < 1e6:
        raise UsageError(
            "the baseline is three numbers: the station less the reference, Earth-fixed, in metres"
        )
    return vector
