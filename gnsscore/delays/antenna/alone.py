"""A station against the range model, from its files to normal points of what the model leaves."""

from dataclasses import replace

import numpy as np
import xarray as xr

from gnsscore.dataset import Floats
from gnsscore.delays.adjustment.estimation import Estimate
from gnsscore.delays.adjustment.normal_points import NormalPoints, Samples, elevation_weights
from gnsscore.delays.link.link_delay import add_link_ranges
from gnsscore.delays.model.range_model import Modelled, RangeModel, products_of
from gnsscore.delays.model.site import Site
from gnsscore.delays.model.station import Station, Tape
from gnsscore.delays.model.undifferenced import Residuals, Undifferenced
from gnsscore.delays.receiver.position import Correction, correct_position
from gnsscore.delays.receiver.receiver_clock import ReceiverClock
from gnsscore.delays.results import Findings
from gnsscore.errors import DataError
from gnsscore.satellites import SYSTEMS

_LEAST_SPAN = np.timedelta64(4, "h")  # for the orbits' and the troposphere's errors to average out
_TIDES_M = 0.1  # the solid Earth's, which the range model leaves out


def link_signals(observations: xr.Dataset) -> list[str]:
    return [str(name) for name, ranges in observations.data_vars.items() if "direction" in ranges.attrs]


class Alone:
    """Takes a station's observations a stretch at a time: the navigation signals, and any second link."""

    def __init__(self, station: Station, model: RangeModel, site: Site | None) -> None:
        products = products_of(model)
        if site is None:
            raise DataError(f"there is no position for {station.name}: give --position X,Y,Z")
        self.undifferenced = Undifferenced(Modelled(model, station, site))
        self.points, self.links, self.clock = NormalPoints(), NormalPoints(), ReceiverClock()
        self.link_names: set[str] = set()
        # Broadcast orbits and ionosphere maps leave errors in the phases as large as a header's.
        is_precise = not products.is_broadcast and model.ionosphere != "map"
        self._may_move = station.is_placed_by_header and is_precise
        self._correction: Correction | None = None

    def add_navigation(self, observations: xr.Dataset, channels: Floats) -> None:
        parts = self.undifferenced.residuals(observations, channels)
        if parts and self._may_move and self._refine_position(parts):
            parts = self.undifferenced.residuals(observations, channels)
        if (
            parts
            and np.isfinite(
                (samples := Samples.side_by_side([_samples(part) for part in parts])).values
            ).any()
        ):
            clocked = self.clock.take(samples)
            angles = {"cosine": np.cos(samples.elevation), "cosecant": 1 / np.sin(samples.elevation)}
            self.points.add(clocked.samples, clock=clocked.clock_m, **angles)

    def _refine_position(self, parts: list[Residuals]) -> bool:
        """Whether the phases could. The zenith delay is fitted too, or its error would go into the height."""
        samples, modelled = (
            Samples.side_by_side([_samples(part) for part in parts]),
            self.undifferenced.modelled,
        )
        phases = np.hstack([part.combined(part.phases) + part.satellite_clock_m for part in parts])
        directions = np.hstack([part.sight.direction for part in parts])
        partials = np.dstack([-directions, 1 / np.sin(samples.elevation)])
        if np.ptp(samples.times) >= _LEAST_SPAN:
            self._correction = correct_position(phases, partials, samples.weights, samples.satellites)
        if self._correction:
            self.undifferenced.modelled = replace(modelled, site=modelled.site.moved(self._correction.vector))
            self._may_move = False
        return self._correction is not None

    def add_links(self, observations: xr.Dataset, channels: Floats) -> None:
        modelled = self.undifferenced.modelled
        self.link_names |= set(link_signals(observations))
        one_will_do = modelled.model.ionosphere == "combination"
        for navigation in self.undifferenced.residuals(observations, channels, one_will_do=one_will_do):
            for name in link_signals(observations):
                add_link_ranges(self.links, modelled, navigation, name)

    def why_nothing(self, tape: Tape) -> DataError:
        model = self.undifferenced.modelled.model
        if self.undifferenced.single_frequency and not self.undifferenced.signals:
            return DataError(
                "the ranges have one frequency only, so the ionosphere needs a map: give --ionex"
            )
        if not self.undifferenced.signals:
            return DataError("the station has no navigation signal for which clocks are known, such as C1C")
        needs = "orbits, clocks and ionosphere maps" if model.ionosphere == "map" else "orbits and clocks"
        return DataError(
            f"no range ({tape.span()}) has {needs} ({products_of(model).span}), a known GLONASS channel "
            f"and an elevation above {model.mask_deg:g} degrees: check the dates, the position and --metadata"
        )

    def report(self, findings: Findings) -> None:
        modelled = self.undifferenced.modelled
        if self._correction:
            for axis, value, sigma in zip("xyz", modelled.site.position, self._correction.sigma, strict=True):
                findings.add(f"position_{axis}", Estimate(value, np.hypot(sigma, _TIDES_M)))
            moved = np.linalg.norm(self._correction.vector)
            findings.note(f"The position is from carrier phases, and {moved:.2f} m off the header's.")
        findings.note(f"The troposphere is from {modelled.troposphere.describe()}.")
        if modelled.model.phase_centres is None:
            findings.note("No ANTEX file was given, so ranges end at the satellites' centres of mass.")
        for system in self.undifferenced.single_frequency - set(self.undifferenced.signals):
            findings.note(f"{SYSTEMS[system]} has one frequency only, and is left out: give --ionex.")


def _samples(residuals: Residuals) -> Samples:
    satellites, sight = residuals.observations.satellite.values, residuals.sight
    values, names = (
        residuals.combined(residuals.codes) + residuals.satellite_clock_m,
        np.full(len(satellites), residuals.name),
    )
    weights = np.nan_to_num(elevation_weights(sight.elevation))
    return Samples(
        sight.times, names, satellites.astype(str), residuals.channels, values, sight.elevation, weights
    )
