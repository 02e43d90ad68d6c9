"""Stage 2: the offset between a dish's axes, from how its ranges change with the elevation's cosine."""

import numpy as np
import pandas as pd

from gnsscore.delays.adjustment.estimation import Estimate, fit_groups
from gnsscore.delays.adjustment.normal_points import day_indicators
from gnsscore.delays.results import Findings, number_satellites
from gnsscore.time import DAY_S

_LEAST_SPREAD = 0.05  # of the cosine; below it, any error that depends on elevation is amplified twentyfold
_PASSES_APART_S = 3 * 3600


def estimate_axis_offset(points: pd.DataFrame, findings: Findings, *, differenced: bool) -> Estimate:
    """From one signal's normal points, differenced against a reference receiver or against the model.

    Against the model, the station's clock and the product's are not known to a decimetre, so each pass
    gets an offset of its own; and each day gets a wet zenith delay, which no model gives that well.
    """
    days = (points.seconds - points.seconds.min()).to_numpy() / DAY_S
    terms = [-points.cosine.to_numpy(), days]
    if differenced:
        groups = number_satellites(points)[0]
    else:
        day = points.seconds.to_numpy() // DAY_S
        begins = (points.satellite != points.satellite.shift()) | (points.seconds.diff() > _PASSES_APART_S)
        groups = np.cumsum(begins.to_numpy() | (np.diff(day, prepend=day[0]) != 0)) - 1
        terms += list(day_indicators(points) * points.cosecant.to_numpy())

    spread = (points.cosine - points.cosine.groupby(groups).transform("mean")).std(ddof=0)
    offset = Estimate()
    if spread >= _LEAST_SPREAD:
        fit = fit_groups(points.value, points.weight, points.seconds, groups, terms)
        findings.keep_residuals("antenna", points, fit)
        offset = fit.slope()
    if not offset.is_known:
        low, high = np.degrees([points.elevation.min(), points.elevation.max()])
        findings.note(
            f"The elevations ({low:.0f} to {high:.0f} degrees) vary too little to separate the dish's axis "
            "offset from its delay, so neither has a number: track from low to high, or give the offset."
        )
    return offset
