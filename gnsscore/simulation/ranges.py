"""A dish station beside a reference receiver, with known delays: the published experiment, simulated."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from gnsscore.dataset import Floats
from gnsscore.delays.model.dish import Dish
from gnsscore.delays.model.ionosphere import DELAY_PER_UNIT, slant_content
from gnsscore.delays.model.site import Site
from gnsscore.delays.model.troposphere import Troposphere
from gnsscore.delays.model.weather import Weather
from gnsscore.errors import UsageError
from gnsscore.formats.stations.ionex import IonosphereMaps
from gnsscore.orbits.interpolation import Track, split_tracks
from gnsscore.orbits.motion import EARTH_RATE, SPEED_OF_LIGHT, about_z
from gnsscore.simulation.chance import stream
from gnsscore.time import DAY_S, HOUR_S, SECOND, Times, as_timedelta

# Slots opposite each other share a channel.
_CHANNELS = dict(enumerate([1, -4, 5, 6] * 2 + [-2, -7, 0, -1] * 2 + [4, -3, 3, 2] * 2, 1))
_NAVIGATION_MHZ = {"C1C": (1602.0, 0.5625), "C2C": (1246.0, 0.4375)}
_LINK_MHZ = {"down": 2250.0, "up": 2070.0}
_PUBLISHED_DELAYS_M = {"R04": -1.395, "R05": -0.109, "R09": 0.197, "R11": 0.0, "R15": 0.013, "R24": -0.617}
_PUBLISHED_DISH = Dish(
    axis_offset_m=0.571,
    foundation_m=3.0,
    pillar_m=3.3,
    vertex_m=1.6,
    subreflector_m=1.8,
    antenna_expansion=2.32e-5,
    reference_temperature_c=6.0,
)


@dataclass(frozen=True, kw_only=True)
class RangingStation:
    """What is put into the ranges, in metres. Delay, drift, dish and transmit delays are the published ones.

    Errors are those of one range at the zenith, and grow towards the horizon; multipath is correlated over
    ten minutes. The station's delay holds at the middle of the span.
    """

    position: tuple[float, float, float] = (2_850_000.0, 2_200_000.0, 5_248_300.0)
    baseline: tuple[float, float, float] = (12.0, -31.0, 14.0)
    delay_m: float = 38.1
    drift_m_per_day: float = -0.078
    channel_slope_m: float = 0.05
    dish: Dish = _PUBLISHED_DISH
    transmit_delays_m: Mapping[str, float] = field(default_factory=_PUBLISHED_DELAYS_M.copy)
    receive_delays_m: Mapping[str, float] = field(default_factory=lambda: {"R04": 0.4, "R24": -0.25})
    elevations_deg: tuple[float, float] = (10.0, 90.0)
    dish_noise_m: float = 0.05
    dish_multipath_m: float = 0.01
    reference_noise_m: float = 0.15
    reference_multipath_m: float = 0.05
    wet_zenith_error_m: float = 0.03  # of a day
    map_error_tecu: float = 0.1
    outlier_share: float = 0.002


@dataclass(frozen=True)
class SimulatedRanges:
    """Tables of ranges, as `gnssclock calibrate` reads them, and maps of the ionosphere they went through."""

    station: pd.DataFrame
    reference: pd.DataFrame
    maps: IonosphereMaps


def simulate_ranges(
    truth: xr.Dataset, station: RangingStation | None = None, *, step_s: float = 60.0, seed: int = 0
) -> SimulatedRanges:
    """Ranges to the GLONASS satellites of `truth`, a clock dataset with orbits.

    The dish follows one satellite until it sets. In each step it takes a navigation range on two
    frequencies, a third of a step later one on the downlink, and then one on the uplink.
    """
    put_in = station or RangingStation()
    if any(int(name[1:]) not in _CHANNELS or name[0] != "R" for name in truth.satellite.values):
        raise UsageError("ranges are simulated for the satellites R01 to R24 only")
    sky = _Sky(truth, put_in, seed)
    times = sky.start + as_timedelta(np.arange(60, (sky.end - sky.start) / SECOND - step_s, step_s))
    times, followed = sky.schedule(times)
    dish, beside = sky.site, sky.site.moved(np.negative(put_in.baseline))
    ours = [sky.ranges(dish, times, followed, signal) for signal in _NAVIGATION_MHZ]
    for turn, direction in enumerate(_LINK_MHZ, 1):
        ours.append(sky.ranges(dish, times + as_timedelta(turn * step_s // 3), followed, "S", direction))
    theirs = [sky.ranges(beside, times, followed, signal) for signal in _NAVIGATION_MHZ]
    ranges, reference = (
        pd.concat(part).sort_values("time", kind="stable", ignore_index=True) for part in (ours, theirs)
    )
    return SimulatedRanges(ranges.merge(sky.weather, how="left"), reference, sky.maps(put_in.map_error_tecu))


class _Sky:
    def __init__(self, truth: xr.Dataset, put_in: RangingStation, seed: int) -> None:
        self.truth, self.put_in, self.seed = truth, put_in, seed
        self.site, self.tracks = Site(np.array(put_in.position)), split_tracks(truth)
        self.names = truth.satellite.values.astype(str)
        self.start, self.end = truth.time.values[0], min(truth.time.values[-1], truth.orbit_time.values[-1])
        minutes = np.arange(self.start, self.end, 60 * SECOND)
        warmth = 6 + 8 * np.sin(2 * np.pi * self.days(minutes))
        self.weather = pd.DataFrame({"time": minutes, "temperature_c": warmth.round(1)})
        self.weather["pressure_hpa"] = (990 + 9 * np.sin(self.days(minutes))).round(1)
        self.ionosphere = self.maps(0.0)

    def days(self, times: Times) -> Floats:
        return (times - self.start) / SECOND / DAY_S

    def schedule(self, times: Times) -> tuple[Times, np.ndarray]:
        """The epochs at which the dish works, and the satellite: of those in view, the one seen least."""
        offsets = np.array([track.at(times)[0] for track in self.tracks]) - self.site.position
        elevation = np.degrees(
            self.site.look_angles(offsets / np.linalg.norm(offsets, axis=-1, keepdims=True))[0]
        )
        in_view = (elevation >= self.put_in.elevations_deg[0]) & (elevation <= self.put_in.elevations_deg[1])
        followed, seen, current = np.full(len(times), -1), np.zeros(len(self.tracks)), 0
        for epoch in np.flatnonzero(in_view.any(axis=0)):
            current = (
                current
                if in_view[current, epoch]
                else int(np.where(in_view[:, epoch], seen, np.inf).argmin())
            )
            followed[epoch], seen[current] = current, seen[current] + 1
        return times[followed >= 0], followed[followed >= 0]

    def maps(self, error_tecu: float) -> IonosphereMaps:
        """A bulge that follows the Sun. The error is smooth in space, and new in each hourly map."""
        times = np.arange(self.start, self.end + 2 * HOUR_S * SECOND, HOUR_S * SECOND)
        latitudes, longitudes = np.linspace(87.5, -87.5, 71), np.linspace(-180, 180, 73)
        north, east = np.radians(latitudes)[:, None], np.radians(longitudes)
        content = 6 + 22 * np.cos(north) * np.sin(np.pi * self.days(times)[:, None, None] + east / 2) ** 4
        draws = stream(self.seed, "maps").normal(size=(3, len(times), 1, 1))
        content += error_tecu * (
            draws[0] / np.sqrt(2) + draws[1] * np.sin(9 * north + 5 * east + 9 * draws[2])
        )
        return IonosphereMaps(times, latitudes, longitudes, content, 6_821_000.0)

    def ranges(
        self, site: Site, times: Times, followed: np.ndarray, signal: str, direction: str = "down"
    ) -> pd.DataFrame:
        sign, is_dish, put_in = (1 if direction == "down" else -1), site is self.site, self.put_in
        names, days = self.names[followed], self.days(times)
        channel = np.array([_CHANNELS[int(name[1:])] for name in self.names])[followed]
        centre, spacing = _NAVIGATION_MHZ.get(signal, (_LINK_MHZ[direction], 0.0))

        station_clock = 2e-6 + 3e-14 * DAY_S * days
        ranges, toward = np.empty(len(times)), np.empty((len(times), 3))
        for number, track in enumerate(self.tracks):
            own = followed == number
            instants = times[own] - as_timedelta(station_clock[own])
            distance, toward[own], relativity = _trace(track, site, instants, sign)
            clock = np.interp(
                days[own], self.days(self.truth.time.values), self.truth.clock_bias.values[:, number]
            )
            ranges[own] = distance + sign * SPEED_OF_LIGHT * (station_clock[own] - clock - relativity)

        elevation, azimuth = (angle[:, None] for angle in site.look_angles(toward))
        air = Troposphere(weather=Weather(self.weather)).slant_delay(site, times, elevation, azimuth)[:, 0]
        content = slant_content([self.ionosphere], site, times, elevation, azimuth)[:, 0]
        elevation = elevation[:, 0]
        wet = stream(self.seed, "wet").normal(0, put_in.wet_zenith_error_m, int(self.days(self.end)) + 1)
        ranges += air + wet[days.astype(int)] / np.sin(elevation)
        ranges += DELAY_PER_UNIT * content / (1e6 * (centre + spacing * channel)) ** 2
        if is_dish:
            warmth = np.interp(days, self.days(self.weather.time.to_numpy()), self.weather.temperature_c)
            ranges -= (put_in.dish.axis_offset_m or 0) * np.cos(elevation)
            ranges -= put_in.dish.thermal_approach(elevation, warmth, warmth)
            ranges += put_in.delay_m + put_in.drift_m_per_day * (days - self.days(self.end) / 2)
            on_board = put_in.transmit_delays_m if direction == "down" else put_in.receive_delays_m
            ranges += (
                put_in.channel_slope_m * channel
                if spacing
                else 7.0 + np.array([on_board.get(n, 0) for n in names])
            )
        ranges += self._errors(is_dish, signal + direction, days, followed) / np.sqrt(np.sin(elevation))
        columns = {
            "time": times,
            "satellite": names,
            "channel": channel,
            "signal": signal,
            "direction": direction,
        }
        return pd.DataFrame(
            columns | {"frequency_mhz": centre + spacing * channel, "range_m": ranges.round(4)}
        )

    def _errors(self, is_dish: bool, signal: str, days: Floats, followed: np.ndarray) -> Floats:
        from scipy.signal import lfilter

        put_in, rng = self.put_in, stream(self.seed, "errors", is_dish, signal)
        white, slow = (
            (put_in.dish_noise_m, put_in.dish_multipath_m)
            if is_dish
            else (put_in.reference_noise_m, put_in.reference_multipath_m)
        )
        memory = np.exp(-np.median(np.diff(days)) * DAY_S / 600)
        multipath = lfilter(
            [np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=(len(self.tracks), len(days)))
        )
        outliers = (rng.random(len(days)) < put_in.outlier_share) * rng.normal(0, 50, len(days))
        return (
            white * rng.normal(size=len(days)) + slow * multipath[followed, np.arange(len(days))] + outliers
        )


def _trace(track: Track, site: Site, times: Times, sign: int) -> tuple[Floats, Floats, Floats]:
    """Distance, direction and the clock's relativistic term, by iterating the light time in turning axes."""
    lapse = np.full(len(times), 0.07)
    for _ in range(3):
        position, velocity, _ = track.at(times - as_timedelta(sign * lapse))
        offset = about_z(position.T, -sign * EARTH_RATE * lapse).T - site.position
        lapse = np.linalg.norm(offset, axis=1) / SPEED_OF_LIGHT
    distance = lapse * SPEED_OF_LIGHT
    return distance, offset / distance[:, None], -2 * np.vecdot(position, velocity) / SPEED_OF_LIGHT**2
