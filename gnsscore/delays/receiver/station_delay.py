"""Stage 1: a station's delay A0 + A1 t against its reference, and the terms by channel and satellite."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gnsscore.dataset import Floats
from gnsscore.delays.adjustment.estimation import Estimate, Fit, Trend, fit_groups, fit_trend
from gnsscore.delays.model.signals import has_channels
from gnsscore.delays.results import Findings, listed, number_satellites
from gnsscore.time import DAY_S

_CLEARLY_MORE = 2.0  # a ratio of variances


@dataclass(frozen=True)
class SignalDelay:
    """One signal's delays, in metres.

    `satellites` has `satellite`, `channel`, and the `delay` at the reference epoch with its `sigma`.
    `trend` is the line by channel through those, or their common level.
    """

    satellites: pd.DataFrame
    trend: Trend
    drift: Estimate  # a day
    shared_variance: float  # of the errors that all satellites have in common
    rms: float

    @property
    def level(self) -> Estimate:
        """A0; with channels, that of channel 0."""
        return Estimate(
            self.trend.coefficients[0], np.sqrt(self.trend.covariance[0, 0] + self.shared_variance)
        )


def estimate_signal_delay(
    points: pd.DataFrame,
    epoch_s: float,
    axis_offset: Estimate,
    geometry_variance: float,
    findings: Findings,
    *,
    drifts: bool,
) -> SignalDelay:
    """From one signal's normal points. `epoch_s` is the reference epoch, at which A0 holds.

    `geometry_variance` is what the baseline's error adds to each satellite's delay. The points' `wander`
    is how far all signals together had moved since the reference epoch, or NaN if that was not followed.
    """
    groups, satellites = number_satellites(points)
    days = (points.seconds.to_numpy() - epoch_s) / DAY_S
    cosine = points.cosine.fillna(0).to_numpy() * axis_offset.is_known
    values = points.value.to_numpy() + np.nan_to_num(axis_offset.value) * cosine
    fit = fit_groups(values, points.weight, points.seconds, groups, [days] if drifts else [])
    findings.keep_residuals("station", points, fit)

    delays, sigmas = fit.means()
    drift = fit.slope() if drifts else Estimate()
    shared, shared_drift = _shared_errors(fit, points[fit.kept], days[fit.kept])
    from_epoch, mean_cosine, wander = (
        np.bincount(fit.groups, fit.shares * x[fit.kept]) for x in (days, cosine, points.wander.to_numpy())
    )
    variances = sigmas**2 + geometry_variance
    if np.isfinite(wander).all():
        delays -= wander
    elif drift.is_known:
        delays -= drift.value * from_epoch
        variances += (drift.sigma * from_epoch) ** 2
    design = _design(points, satellites.channel, findings)
    on_line = np.isfinite(design).all(axis=1)
    trend = fit_trend(delays[on_line], np.sqrt(variances[on_line]), design[on_line])

    from_axis = (np.nan_to_num(axis_offset.sigma) * mean_cosine) ** 2
    satellites = satellites.assign(
        delay=delays, sigma=np.sqrt(variances + shared + from_axis), on_line=on_line
    )
    drift = Estimate(drift.value, np.sqrt(drift.sigma**2 + shared_drift))
    rms = np.sqrt(np.mean(fit.residuals[fit.kept] ** 2))
    return SignalDelay(satellites, trend, drift, shared + from_axis.mean(), rms)


def _design(points: pd.DataFrame, channels: pd.Series, findings: Findings) -> Floats:
    """A level; and a slope, if the signal has channels and several are known."""
    level = np.ones((len(channels), 1))
    if not has_channels(points.system.iloc[0], points.signal.iloc[0]):
        return level
    if unknown := set(points.satellite[points.channel.isna()]):
        findings.note(
            f"The channels of {listed(unknown)} are not known: give --metadata or a navigation file."
        )
    return np.column_stack([level, channels]) if channels.nunique() > 1 else level


def _shared_errors(fit: Fit, points: pd.DataFrame, days: Floats) -> tuple[float, float]:
    """What the wander of the receivers adds to the variances of the level and of the drift.

    It shows in the mean residual of all satellites, as more than their independent errors would give.
    """
    rows = np.unique(points.bin, return_inverse=True)[1]
    weights = np.bincount(rows, fit.weights)
    shares = fit.weights / weights[rows]
    series, when = np.bincount(rows, shares * fit.residuals[fit.kept]), np.bincount(rows, shares * days)
    if len(series) < 4:
        return 0.0, 0.0
    line = fit_groups(series, weights, when * DAY_S, np.zeros(len(series)), [when])
    excesses = []
    for on_line in (line.shares, line.influence[0]):
        coefficients = np.zeros(len(series))
        coefficients[line.kept] = on_line
        seen, expected = line.variance(on_line), fit.variance(coefficients[rows] * shares)
        excesses.append(seen - expected if seen > _CLEARLY_MORE * expected else 0.0)
    return excesses[0], excesses[1]


def tabulate(delay: SignalDelay, of: tuple[str, str], datum: float, findings: Findings) -> None:
    """The rows by channel and by satellite, less `datum`, which is NaN if their level cannot be known."""
    trend, satellites = delay.trend, delay.satellites
    if has_channels(*of):
        sloped = len(trend.coefficients) > 1
        slope = Estimate(trend.coefficients[1], np.sqrt(trend.covariance[1, 1])) if sloped else Estimate()
        findings.add("channel_slope", slope, "m/channel", of=of)
        for channel, own in satellites.groupby("channel"):
            shared = min(delay.shared_variance, own.sigma.min() ** 2)
            alone = np.sqrt(np.maximum(own.sigma.to_numpy() ** 2 - shared, 0))
            mean = fit_trend(own.delay.to_numpy(), alone, np.ones((len(own), 1)))
            estimate = Estimate(mean.coefficients[0] - datum, np.sqrt(mean.covariance[0, 0] + shared))
            findings.add("channel_delay", estimate, of=of, channel=channel)
    for row in satellites.itertuples():
        estimate = Estimate(row.delay - datum, row.sigma)
        findings.add("satellite_delay", estimate, of=of, satellite=row.satellite, channel=row.channel)
    findings.add("residual_rms", Estimate(delay.rms), of=of)
