"""The error of GLONASS messages against their age."""

import numpy as np
import xarray as xr

from gnsscore.orbits.messages import LONG_LIMIT_M, SHORT_LIMIT_M, MessageFlag
from gnsscore.plots.figure import BLUE, Axis, Figure, Line

CM = 100  # in a metre


def ephemeris_figures(messages: xr.Dataset) -> list[Figure]:
    return [
        _figure(
            messages, "short", "Simplified algorithm, within 15 min", {SHORT_LIMIT_M * CM: "limit, 5 cm"}
        ),
        _figure(messages, "long", "Long-term algorithm, within 4 h", {LONG_LIMIT_M * CM: "limit, 1 m"}),
    ]


def _figure(messages: xr.Dataset, span: str, title: str, limit: dict[float, str]) -> Figure:
    judged = (messages.message_flags & (MessageFlag.STEP | MessageFlag.EDGE)) == 0
    errors = messages[f"{span}_error"].where(judged).transpose("tb", "satellite", ...).values
    worst_cm, minutes = np.fmax.reduce(errors.astype(float)) * CM, messages[f"{span}_age"].values / 60
    traces = [
        Line(minutes, row, name, colour=f"{BLUE}77", width=1, legend=False)
        for name, row in zip(messages.satellite.values, worst_cm, strict=True)
    ]
    top = 1.2 * np.nanmax(worst_cm, initial=max(limit))
    return Figure(
        title,
        "A curve for each satellite: at each age, the largest distance of its messages, as sent, from the "
        f"orbits of {messages.attrs['source']}. Messages whose reference orbit steps or ends are left out.",
        traces,
        Axis("age, min"),
        Axis("error, cm", span=(0, top))
        if span == "short"
        else Axis("error, cm", log=True, span=(1, 2 * top)),
        limits=limit,
    )
