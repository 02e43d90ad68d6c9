"""Whether two receivers run on one clock, and what is left to know if they do not."""

from typing import Literal, get_args

import numpy as np
import pandas as pd

from gnsscore.delays.adjustment.estimation import fit_groups
from gnsscore.delays.receiver.receiver_clock import ReceiverClock
from gnsscore.delays.results import Findings
from gnsscore.errors import DataError
from gnsscore.time import DAY_S

Clock = Literal["auto", "common", "separate"]
CLOCKS = get_args(Clock)

# Cables and receivers on one standard wander by a nanosecond or so, and drift by decimetres a day.
_MOST_WANDER_M = 0.5
_MOST_DRIFT_M_A_DAY = 2.0
_MOST_DISH_SCATTER_M = 10.0


def share_a_clock(points: pd.DataFrame, clock: ReceiverClock, told: Clock, findings: Findings) -> bool:
    """From the normal points of their differences, unless the user has `told`."""
    if clock.jumps:
        findings.note(
            f"The receivers' clocks jumped by whole milliseconds {clock.jumps} times; that was taken out."
        )
    if not clock.is_followed:
        return _assume_common(points, told, findings)
    if told == "auto" and (sign := _sign_of_two_clocks(points)):
        findings.note(f"The receivers do not share a clock: their difference {sign}.")
    elif told != "separate":
        whole = ", less whole milliseconds" if clock.is_wrapped else ""
        findings.note(
            f"The receivers are taken to share a clock. The delay holds any offset of their times{whole}."
        )
        return True
    findings.note(
        "The station's delay and its drift cannot be told from the clocks' difference, and have no number."
    )
    return False


def _sign_of_two_clocks(points: pd.DataFrame) -> str:
    epochs = points.groupby("bin").agg(
        clock=("clock", "median"), seconds=("seconds", "mean"), count=("clock", "size")
    )
    days = (epochs.seconds - epochs.seconds.mean()).to_numpy() / DAY_S
    line = fit_groups(epochs.clock, np.ones(len(days)), epochs.seconds, np.zeros(len(days)), [days])
    wander, drift = np.sqrt(np.mean(line.residuals**2)), line.slope()
    noise = _scatter(points, points.value - points.clock) / np.sqrt(epochs["count"].median())
    if wander > max(_MOST_WANDER_M, 3 * noise):
        return f"wanders by {wander:.3g} m about a line"
    if abs(drift.value) - 3 * np.nan_to_num(drift.sigma) > _MOST_DRIFT_M_A_DAY:
        return f"drifts by {drift.value:.3g} m a day"
    return ""


def _assume_common(points: pd.DataFrame, told: Clock, findings: Findings) -> bool:
    if told == "separate" or (told == "auto" and _scatter(points, points.value) > _MOST_DISH_SCATTER_M):
        raise DataError(
            "the receivers do not share a clock, and see fewer than three common satellites at a time, "
            "so no delay can be told from their clocks: put them on one frequency standard"
        )
    findings.note("With so few satellites at a time the clocks cannot be compared: they are taken to be one.")
    return True


def _scatter(points: pd.DataFrame, values: pd.Series) -> float:
    """About each series' own level."""
    return (
        1.5 * (values - values.groupby([points.signal, points.satellite]).transform("median")).abs().median()
    )
