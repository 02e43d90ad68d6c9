"""Stage 3: each satellite's delays on a second link, against a reference satellite.

A range on the link less the navigation range around it (the sum of the two, on the way up) loses both
clocks and the troposphere. The station's own delays then cancel between satellites.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gnsscore.dataset import Floats
from gnsscore.delays.adjustment.estimation import Estimate, Fit, fit_groups
from gnsscore.delays.adjustment.normal_points import NormalPoints, Samples, day_indicators, elevation_weights
from gnsscore.delays.adjustment.spikes import without_spikes
from gnsscore.delays.model.range_model import Modelled
from gnsscore.delays.model.signals import frequencies_hz
from gnsscore.delays.model.undifferenced import Residuals
from gnsscore.delays.receiver.station_delay import SignalDelay
from gnsscore.delays.results import Findings, number_satellites
from gnsscore.formats.stations.ranges import UPLINK
from gnsscore.time import DAY_S, gps_seconds

REACH_S = 900.0  # navigation ranges count for a link range within this time of it
_ANY_AXIS_OFFSET = Estimate(0.0, 3.0)


def add_link_ranges(points: NormalPoints, modelled: Modelled, navigation: Residuals, name: str) -> None:
    """Take in one stretch of the link signal `name`."""
    link, satellites = navigation.observations[[name]], navigation.observations.satellite.values
    uplink, frequency = link[name].attrs["direction"] == UPLINK, link[name].attrs["frequency_hz"]
    sign, sight = -1 if uplink else 1, modelled.look(link, uplink=uplink)
    known = modelled.path_m(sight) + modelled.antennas_m(sight, satellites.tolist(), navigation.signals[0][1])
    known -= sign * (navigation.satellite_clock_m + sight.relativity_m)
    known -= sight.rate_m_s * navigation.station_clock_s[:, None]
    if modelled.model.ionosphere == "map":
        known += modelled.ionosphere_m_hz2(sight) / frequency**2
    if (shares := _shares(modelled.model.ionosphere, navigation, frequency, sign)) is None:
        return

    ranges = (shares[:, None] * (navigation.codes + navigation.satellite_clock_m)).sum(axis=0)
    cosine = shares.sum(axis=0) * np.cos(navigation.sight.elevation)
    ranges, cosine = _around(gps_seconds(sight.times), without_spikes(ranges), cosine)
    values = link[name].values - known + ranges
    values = without_spikes(np.where(sight.elevation >= np.radians(modelled.model.mask_deg), values, np.nan))
    names, weights = np.full(len(satellites), name), elevation_weights(sight.elevation)
    points.add(
        Samples(sight.times, names, satellites, navigation.channels, values, sight.elevation, weights),
        cosine=np.cos(sight.elevation) + cosine,
        upper_share=shares[0],
        lower_share=shares[1:].sum(axis=0),
        cosecant=1 / np.sin(sight.elevation),
        sign=np.array(float(sign)),
    )


def _shares(ionosphere: str, navigation: Residuals, link_hz: float, sign: int) -> Floats | None:
    """What to add of each navigation range to the link's, shaped (signal, satellite)."""
    frequencies = navigation.frequencies_hz
    scale = (frequencies[0] / link_hz) ** 2  # of the ionosphere, from the upper signal to the link
    upper_only = np.eye(len(frequencies))[:, :1]
    if ionosphere == "map":
        return -sign * upper_only * np.ones_like(scale)
    if ionosphere == "combination":
        # It leaves a share of the station's clock in, which must not differ by channel.
        satellites = navigation.observations.satellite.values
        centre = (frequencies_hz(navigation.signals[0], satellites, np.zeros_like(scale)) / link_hz) ** 2
        return -scale * upper_only + (scale - centre) * navigation.shares
    if len(frequencies) < 2:
        return None
    lower = (sign - scale) / ((frequencies[0] / frequencies[1]) ** 2 - 1)
    return np.array([-sign - lower, lower])


def _around(seconds: Floats, values: Floats, companion: Floats) -> tuple[Floats, Floats]:
    """Both at every epoch, on the line between their means before and after it; NaN without both sides."""
    present, seconds = np.isfinite(values), seconds - seconds[0]
    series = np.where(present, np.broadcast_arrays(1.0, seconds[:, None], values, companion), 0.0)
    sums = np.pad(np.cumsum(series, axis=1), ((0, 0), (1, 0), (0, 0)))
    start, end = (
        np.searchsorted(seconds, seconds - REACH_S),
        np.searchsorted(seconds, seconds + REACH_S, "right"),
    )
    before, after = sums[:, 1:] - sums[:, start], sums[:, end] - sums[:, :-1]
    before, after = (side[1:] / np.where(side[0] > 0, side[0], np.nan) for side in (before, after))
    lapse = after[0] - before[0]
    line = before + (after - before) * (seconds[:, None] - before[0]) / np.where(lapse > 1e-6, lapse, np.inf)
    if np.isfinite(line[1][~present]).sum() < 0.1 * (np.isfinite(before[1]) ^ np.isfinite(after[1])).sum():
        line = np.where(np.isnan(line), np.fmax(before, after), line)  # the link has sessions of its own
    return line[1], line[2]


@dataclass(frozen=True)
class Earlier:
    """What the first two stages found: the delays of the upper and lower navigation signal, if known."""

    signals: tuple[SignalDelay | None, ...]
    axis_offset: Estimate


def estimate_link_delays(
    points: pd.DataFrame, of: tuple[str, str], reference: str | None, earlier: Earlier, findings: Findings
) -> None:
    """From one link signal's normal points. Without `reference`, the satellite nearest to channel 0 is it."""
    groups, satellites = number_satellites(points)
    sign = round(points.sign.iloc[0])
    axis_offset = earlier.axis_offset if earlier.axis_offset.is_known else _ANY_AXIS_OFFSET
    values = points.value + axis_offset.value * points.cosine
    fit = fit_groups(values, points.weight, points.seconds, groups, _terms(points, sign))
    findings.keep_residuals("link", points, fit)

    names = satellites.satellite.tolist()
    zero = names.index(reference) if reference in names else int(satellites.channel.abs().fillna(99).argmin())
    if reference and reference not in names and reference[0] == of[0]:
        findings.note(f"{reference} has no ranges on {of[1]}, so it cannot be the reference satellite.")
    findings.note(f"The delays on {of[1]} are against {names[zero]}.")
    means = points[["cosine", "upper_share", "lower_share"]].groupby(groups).mean()
    parameter = "receive_delay" if sign < 0 else "transmit_delay"
    for number, row in enumerate(satellites.itertuples()):
        contrast = np.eye(len(names))[number] - np.eye(len(names))[zero]
        estimate = _less_station(fit, contrast, means, satellites, earlier.signals, axis_offset.sigma)
        if not estimate.is_known:
            findings.note(
                f"{row.satellite} and {names[zero]} share no day on {of[1]}, so the clock hides their delays."
            )
        findings.add(parameter, estimate, of=of, satellite=row.satellite, channel=row.channel)
    findings.add("residual_rms", Estimate(np.sqrt(np.mean(fit.residuals[fit.kept] ** 2))), of=of)


def _terms(points: pd.DataFrame, sign: int) -> list[Floats]:
    """A drift; and each day's clock and wet zenith delay, where the navigation ranges did not cancel them."""
    terms, days = [(points.seconds - points.seconds.mean()).to_numpy() / DAY_S], day_indicators(points)
    share = (points.upper_share + points.lower_share).mean()
    if abs(sign + share) > 1e-6:
        terms += list(days[1:])
    if abs(1 + share) > 1e-6:
        terms += list(days * points.cosecant.to_numpy())
    return terms


def _less_station(
    fit: Fit,
    contrast: Floats,
    means: pd.DataFrame,
    satellites: pd.DataFrame,
    signals: tuple[SignalDelay | None, ...],
    axis_sigma: float,
) -> Estimate:
    """A difference between satellites, without the station's terms by channel on the navigation signals."""
    raw = fit.combine(contrast)
    value, variance = raw.value, raw.sigma**2 + (axis_sigma * contrast @ means.cosine) ** 2
    for delay, share in zip(signals, (means.upper_share, means.lower_share), strict=False):
        if delay is not None:
            places: Mapping[str, int] = {
                n: i for i, n in enumerate(delay.satellites.satellite[delay.satellites.on_line])
            }
            weights = np.zeros(len(delay.trend.best))
            for name, weight in zip(satellites.satellite, contrast * share, strict=True):
                if name in places:
                    weights[places[name]] += weight
                elif weight:
                    return Estimate()
            value -= float(weights @ delay.trend.best)
            variance += weights @ delay.trend.best_covariance @ weights
    return Estimate(value, np.sqrt(variance))
