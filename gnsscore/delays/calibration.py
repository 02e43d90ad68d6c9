"""The three stages in turn."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gnsscore.delays.adjustment.estimation import Estimate
from gnsscore.delays.antenna.alone import Alone, link_signals
from gnsscore.delays.antenna.axis_offset import estimate_axis_offset
from gnsscore.delays.link.link_delay import REACH_S, Earlier, estimate_link_delays
from gnsscore.delays.model.range_model import RangeModel, channels_for
from gnsscore.delays.model.station import Station, Tape
from gnsscore.delays.receiver.common_clock import CLOCKS, Clock, share_a_clock
from gnsscore.delays.receiver.pair import Pair
from gnsscore.delays.receiver.station_delay import SignalDelay, estimate_signal_delay, tabulate
from gnsscore.delays.results import Calibration, Findings, by_signal, listed
from gnsscore.errors import DataError, UsageError
from gnsscore.satellites import parse_satellite, parse_system
from gnsscore.time import DAY_S

GPS_EPOCH_MJD = 44244

Signal = tuple[str, str]  # the system, and the name


def calibrate(
    station: Station,
    *,
    reference: Station | None = None,
    model: RangeModel | None = None,
    baseline: ArrayLike | None = None,
    clock: Clock = "auto",
    reference_satellite: str | None = None,
    satellites: Iterable[str] = (),
    systems: Iterable[str] = (),
    progress: Callable[[int, int], None] | None = None,
) -> Calibration:
    """Estimate whichever delays the data can give, in metres; a positive one lengthens the station's ranges.

    With a `reference` receiver: the station's delay, drift and terms by channel and satellite, for each
    signal that the two share. `baseline` is the station less the reference (Earth-fixed, m); without it the
    stated positions are refined by carrier phase. A zero baseline needs no `model`. `clock` says whether the
    two run on one clock: "common", "separate", or "auto" to tell from the data. Without a reference the
    ranges are compared with the `model`. A dish also gets its axis offset, and a second link the
    satellites' delays against `reference_satellite`.

    Files are read a day at a time, so memory does not grow with the span. Gaps need no care.
    """
    if clock not in CLOCKS:
        raise UsageError(f"clock is {clock!r}: use one of {', '.join(CLOCKS)}")
    if baseline is not None and not reference:
        raise UsageError("a baseline needs a reference receiver: give --reference")
    model, findings, choice = model or RangeModel(), Findings(), _Choice(satellites, systems)
    zero_satellite = parse_satellite(reference_satellite) if reference_satellite else None
    pair = Pair(station, reference, model, baseline) if reference else None
    alone = _read(station, model, pair, findings, progress)

    if pair:
        points = pair.points.frame()
        pair.report(findings, set(points.satellite))
        common = share_a_clock(points, pair.clock, clock, findings)
        findings.add("common_clock", Estimate(common), "1")
        findings.add("clock_jumps", Estimate(pair.clock.jumps), "1")
        points = choice.check(points if common else _less_clock(points))
        offsets = _axis_offsets(station, points, findings, differenced=True)
        delays = _station_delays(points, offsets, pair.geometry_variance, findings, common=common)
    elif alone:
        findings.note("Without a reference receiver the station's delay cannot be told from its clock.")
        points = choice.check(_less_clock(alone.points.frame()))
        offsets, delays = _axis_offsets(station, points, findings, differenced=False), {}
        if alone.clock.is_followed:
            findings.note(
                "The delays are against the range model, so they hold the satellites' own code biases."
            )
            _station_delays(points, offsets, 0.0, findings, common=False)
        else:
            for of in by_signal(points):
                findings.add("station_delay", Estimate(), of=of)
    if alone:
        alone.report(findings)
        findings.add("gpt3_used", Estimate(model.gpt3 is not None), "1")
        _link_delays(alone, choice, delays, offsets, zero_satellite, findings)
    if model.phase_centres and model.phase_centres.missing:
        findings.note(
            f"The ANTEX file lacks {listed(model.phase_centres.missing)}; no offset was applied there."
        )
    return choice.narrow(findings.conclude(station.name, reference.name if reference else ""))


def _read(
    station: Station,
    model: RangeModel,
    pair: Pair | None,
    findings: Findings,
    progress: Callable[[int, int], None] | None,
) -> Alone | None:
    """Pass every observation to the pair, and to the range model where it has a use for it."""
    alone = None if pair else Alone(station, model, station.site)
    phases = not pair or pair.refines_baseline
    ours, theirs = (Tape(each, phases=phases) for each in (station, pair.reference if pair else station))
    channels = channels_for(model, station, *([pair.reference] if pair else []))
    for start, end, observations in ours.stretches():
        others = theirs.take(start, end) if pair else None
        known = channels.of(observations, *([] if others is None else [others]))
        if pair and others is not None:
            pair.add(observations, others, known)
        elif alone and not pair:
            alone.add_navigation(observations, known)
        if link_signals(observations) and model.products:
            alone = alone or Alone(station, model, pair.site if pair else None)
            alone.add_links(observations, known)
        elif link_signals(observations):
            findings.note("The second link is left out: it needs --orbits.")
        del observations, others  # before the next files are read
        if progress:
            progress(ours.done, ours.files)
    if pair:
        pair.refuse_if_empty(ours, theirs)
    elif alone and not alone.points:
        raise alone.why_nothing(ours)
    if channels.from_phase:
        findings.note(
            f"No file gives the channels of {listed(channels.from_phase)}: they are from the carrier phase."
        )
    return alone


class _Choice:
    """The satellites that the user wants. All tell the clock, and a whole system the line by channel."""

    def __init__(self, satellites: Iterable[str], systems: Iterable[str]) -> None:
        self._names, self._letters = set(map(parse_satellite, satellites)), set(map(parse_system, systems))

    def _wanted(self, frame: pd.DataFrame) -> pd.Series:
        everything = not self._names and not self._letters
        return frame.satellite.isin(self._names) | frame.system.isin(self._letters) | everything

    def systems_of(self, points: pd.DataFrame) -> pd.DataFrame:
        return points[points.system.isin(points.system[self._wanted(points)])]

    def check(self, points: pd.DataFrame) -> pd.DataFrame:
        if (chosen := self.systems_of(points)).empty:
            asked, there = listed(self._names | self._letters), listed(set(points.satellite))
            raise DataError(f"no usable ranges to {asked}, only to {there}")
        return chosen

    def narrow(self, found: Calibration) -> Calibration:
        table, residuals = (
            frame[self._wanted(frame) | (frame.satellite == "")].reset_index(drop=True)
            for frame in (found.table, found.residuals)
        )
        return replace(found, table=table, residuals=residuals)


def _less_clock(points: pd.DataFrame) -> pd.DataFrame:
    """The clock has also taken the part of an axis offset that an epoch's satellites share."""
    cosines = (
        points.assign(weighted=points.cosine * points.weight)
        .groupby("bin")[["weighted", "weight"]]
        .transform("sum")
    )
    shared = (cosines.weighted / cosines.weight).where(points.clock != 0, 0.0)
    return points.assign(value=points.value - points.clock, cosine=points.cosine - shared)


def _axis_offsets(
    station: Station, points: pd.DataFrame, findings: Findings, *, differenced: bool
) -> dict[Signal, Estimate]:
    """Zero for an antenna that does not move."""
    signals = by_signal(points)
    if station.dish is None or station.dish.axis_offset_m is not None:
        return dict.fromkeys(signals, Estimate((station.dish and station.dish.axis_offset_m) or 0.0, 0.0))
    offsets = {}
    for of, own in signals.items():
        if own.cosine.isna().any():
            findings.note(
                "Without --orbits and a position, a dish's axis offset cannot be separated from its delay."
            )
            offsets[of] = Estimate()
        else:
            offsets[of] = estimate_axis_offset(own, findings, differenced=differenced)
        findings.add("axis_offset", offsets[of], of=of)
    return offsets


def _station_delays(
    points: pd.DataFrame,
    offsets: dict[Signal, Estimate],
    geometry_variance: float,
    findings: Findings,
    *,
    common: bool,
) -> dict[Signal, SignalDelay]:
    """With no `common` clock, all are against the level of one signal."""
    epoch_s = round((points.seconds.min() + points.seconds.max()) / 2)
    signals = by_signal(points.assign(wander=_wander(points, epoch_s) if common else 0.0))
    delays = {
        of: estimate_signal_delay(own, epoch_s, offsets[of], geometry_variance, findings, drifts=common)
        for of, own in signals.items()
    }
    findings.add("reference_epoch", Estimate(GPS_EPOCH_MJD + epoch_s / DAY_S), "MJD")
    zero = min(signals, key=lambda of: (of[0] != "G", -signals[of].satellite.nunique() // 4, of[1][1], of))
    if not common:
        findings.note(f"All delays are against the mean of {' '.join(zero)}.")
    for of, delay in delays.items():
        datum = (0.0 if common else delays[zero].level.value) if offsets[of].is_known else np.nan
        findings.add(
            "station_delay",
            Estimate(delay.level.value - datum, delay.level.sigma) if common else Estimate(),
            of=of,
        )
        findings.add("station_drift", delay.drift, "m/day", of=of)
        if not common:
            sigma = 0.0 if of == zero else np.hypot(delay.level.sigma, delays[zero].level.sigma)
            findings.add("signal_delay", Estimate(delay.level.value - datum, sigma), of=of)
        tabulate(delay, of, datum, findings)
    return delays


def _wander(points: pd.DataFrame, epoch_s: float) -> pd.Series | float:
    """The common clock of each point, less its line's value at the reference epoch."""
    if not points.clock.any():
        return np.nan
    epochs = points.groupby("bin")[["seconds", "clock"]].mean()
    degree = min(len(epochs) - 1, 1)
    return points.clock - np.polyfit((epochs.seconds - epoch_s) / DAY_S, epochs.clock, degree)[-1]


def _link_delays(
    alone: Alone,
    choice: _Choice,
    delays: dict[Signal, SignalDelay],
    offsets: dict[Signal, Estimate],
    reference_satellite: str | None,
    findings: Findings,
) -> None:
    links = by_signal(choice.systems_of(alone.links.frame())) if alone.links else {}
    for name in sorted(alone.link_names - {name for _, name in links}):
        findings.note(
            f"{name} is left out: it has no usable navigation ranges within {REACH_S / 60:.0f} minutes."
        )
    best_offset = min(offsets.values(), key=lambda offset: np.nan_to_num(offset.sigma, nan=np.inf))
    for of, points in links.items():
        navigation = tuple(delays.get((of[0], name)) for name in alone.undifferenced.signals[of[0]])
        if None in navigation:
            findings.note(
                "The link's delays hold the station's own terms by channel, which no reference gave."
            )
        estimate_link_delays(points, of, reference_satellite, Earlier(navigation, best_offset), findings)
