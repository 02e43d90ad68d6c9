"""A precise product as the stream of corrections that a real-time service would have sent."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from gnsscore.dataset import Floats, observed_bias, sampling_interval
from gnsscore.errors import DataError
from gnsscore.formats.corrections.bits import Bits, Integers
from gnsscore.formats.corrections.ephemerides import LAYOUTS, as_records, encode_ephemerides, find_ephemerides
from gnsscore.formats.corrections.frames import find_frames
from gnsscore.formats.corrections.iods import Ephemerides, Timetable
from gnsscore.formats.corrections.messages import INTERVALS_S, Table, blank_corrections, systems_in
from gnsscore.formats.corrections.rebuilding import orbit_axes
from gnsscore.formats.corrections.ssr import Layout, available, encode_corrections
from gnsscore.formats.fixed_width import SATELLITE_NAMES
from gnsscore.formats.navigation.orbits import record_clocks, record_states
from gnsscore.formats.navigation.schedule import schedule_records
from gnsscore.orbits import interpolate_orbits
from gnsscore.orbits.motion import SPEED_OF_LIGHT
from gnsscore.simulation.ephemerides import made_up_navigation
from gnsscore.time import gps_instants, gps_seconds

_EPHEMERIDES_EVERY_S = 30
_BLOCK_EPOCHS = 720


@dataclass(frozen=True)
class SimulatedStream:
    """For each epoch, in GPS time, the RTCM 3 frames that go out at it."""

    batches: Sequence[tuple[np.datetime64, bytes]]

    @property
    def content(self) -> bytes:
        """The whole stream, as a recording holds it."""
        return b"".join(frames for _, frames in self.batches)

    def until(self, time: np.datetime64) -> "SimulatedStream":
        """What has been sent by a time."""
        return SimulatedStream([batch for batch in self.batches if batch[0] <= time])


def simulate_stream(
    clocks: xr.Dataset, navigation: Sequence[xr.Dataset] | None = None, *, igs_ssr: bool = False
) -> SimulatedStream:
    """Orbit and clock corrections for each epoch of `clocks`, with the ephemerides that they name.

    `navigation` holds the results of `read_navigation`. Without it the ephemerides are made up. The stream
    has the product's orbits only if it is given both; otherwise it leaves the broadcast ones as they are.
    A sample is left out where it has no ephemeris, or lies further from it than a message can say (699 ns).
    """
    if clocks.sizes["time"] < 2 or (gps_seconds(clocks.time.values) % 1).any():
        raise DataError("a stream needs at least two epochs, all at whole seconds")
    clocks = clocks.isel(satellite=np.isin(clocks.satellite.values, SATELLITE_NAMES))
    broadcast = _Broadcast(Ephemerides(navigation or [made_up_navigation(clocks)]))
    interval_s = INTERVALS_S[sampling_interval(clocks.time.values) >= INTERVALS_S][-1]
    orbits = interpolate_orbits(clocks, clocks.time.values) if navigation and "position" in clocks else None
    sent: defaultdict[float, list[bytes]] = defaultdict(list)
    for first in range(0, clocks.sizes["time"], _BLOCK_EPOCHS):
        block = {"time": slice(first, first + _BLOCK_EPOCHS)}
        position = orbits.position.isel(block).values if orbits is not None else None
        corrections, records = broadcast.corrections(clocks.isel(block), position)
        corrections["message"]["interval_s"] = interval_s
        for epoch_s, frame in broadcast.announcements(corrections["message"]["epoch_s"], records):
            sent[epoch_s].append(frame)
        for system in LAYOUTS:
            own = corrections[systems_in(corrections) == system]
            for epoch_s, frame in encode_corrections(Layout(system, "both", igs_ssr), own):
                sent[epoch_s].append(frame)
    if not sent:
        raise DataError("the ephemerides cover none of the clocks: give the navigation files of their days")
    epochs_s = sorted(sent)
    frames = (b"".join(sent[epoch_s]) for epoch_s in epochs_s)
    return SimulatedStream(list(zip(gps_instants(epochs_s), frames, strict=True)))


class _Broadcast:
    """The ephemerides as a listener gets them, rounded to their bits, and when each is on the air."""

    def __init__(self, given: Ephemerides) -> None:
        if not len(given):
            raise DataError("there is no ephemeris of GLONASS, GPS, Galileo or BeiDou to correct")
        self._given, self._frames = given, encode_ephemerides(given.records)
        content = b"".join(self._frames)
        self._heard = as_records(find_ephemerides(Bits(content), find_frames(content)), given.tb_s)
        schedule = schedule_records(given.records, given.satellites)
        self._on_air = Timetable(given.satellites[schedule.used], np.ceil(schedule.start_s))
        self._used, self._end_s = np.append(schedule.used, -1), np.append(schedule.end_s, 0)

    def corrections(self, clocks: xr.Dataset, position: Floats | None) -> tuple[Table, Integers]:
        """In order of time, with the record that each corrects."""
        bias = observed_bias(clocks)
        rows, columns = np.nonzero(np.isfinite(bias))
        times_s = gps_seconds(clocks.time.values)[rows]
        satellites = np.searchsorted(SATELLITE_NAMES, clocks.satellite.values.astype(str))[columns]
        turn = self._on_air.latest(satellites, times_s)
        held = times_s < self._end_s[turn]
        place, records = (rows[held], columns[held]), self._used[turn[held]]
        ages_s = times_s[held] - self._given.tb_s[records]

        corrections = blank_corrections(len(records))
        corrections["message"]["epoch_s"], corrections["satellite"] = times_s[held], satellites[held]
        corrections["iod"], corrections["orbit"], corrections["clock"] = self._given.iods[records], 0, 0
        corrections["clock"][:, 0] = (
            bias[place] - record_clocks(self._heard, records, ages_s)
        ) * SPEED_OF_LIGHT
        if position is not None:
            states = record_states(self._heard, records, ages_s)
            corrections["orbit"][:, :3] = np.einsum(
                "sda,sa->sd", orbit_axes(states), states[:3].T - position[place]
            )
        fit = available("clock", corrections["clock"]) & available("orbit", corrections["orbit"])
        return corrections[fit], records[fit]

    def announcements(self, epochs_s: Floats, records: Integers) -> Iterator[tuple[float, bytes]]:
        """An ephemeris goes out when it is first used, and again and again while it is."""
        rounds = (epochs_s // _EPHEMERIDES_EVERY_S).astype(np.int64)
        for first in np.unique(rounds * len(self._frames) + records, return_index=True)[1]:
            yield float(epochs_s[first]), self._frames[records[first]]
