"""The error of the newest GLONASS messages against their age."""

import numpy as np
import xarray as xr

from gnsscore.orbits.messages import LONG_LIMIT_M, SHORT_LIMIT_M, MessageFlag, ephemeris_errors
from gnsscore.report import figures, words
from gnsscore.report.figures import Axis, Figure, line
from gnsscore.report.page import Block, Cell, Note, Section, Table

_CM = 100


def ephemeris_section(messages: xr.Dataset | None) -> Section | None:
    if messages is None:
        return None
    remarks = [Note(f"Incomplete: {remark}.", "warning")] if (remark := messages.attrs.get("remarks")) else []
    blocks: list[Block] = [
        *remarks,
        _figure(
            messages, "short", "Simplified algorithm, within 15 min", {SHORT_LIMIT_M * _CM: "limit, 5 cm"}
        ),
        _figure(messages, "long", "Long-term algorithm, within 4 h", {LONG_LIMIT_M * _CM: "limit, 1 m"}),
        _table(messages),
    ]
    return Section("Ephemerides", f"GLONASS L1OC and L3OC messages of {messages.attrs['day']}", blocks)


def _figure(messages: xr.Dataset, span: str, title: str, limit: dict[float, str]) -> Figure:
    judged = (messages.message_flags & (MessageFlag.STEP | MessageFlag.EDGE)) == 0
    errors = messages[f"{span}_error"].where(judged).transpose("tb", "satellite", ...).values
    worst_cm, minutes = np.fmax.reduce(errors.astype(float)) * _CM, messages[f"{span}_age"].values / 60
    traces = [
        line(minutes, row, name, colour=f"{figures.BLUE}77", width=1, legend=False)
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


def _table(messages: xr.Dataset) -> Table:
    def centimetres(metres: float, limit_m: float = np.inf) -> Cell:
        return Cell(words.number(metres * _CM), "bad" if metres > limit_m else "")

    rows: list[list[Cell | str]] = [
        [
            *(Cell(row.satellite, satellite=True), str(row.messages), str(row.long_term), str(row.flagged)),
            *(centimetres(row.short_rms_m), centimetres(row.short_max_m, SHORT_LIMIT_M)),
            *(centimetres(row.long_rms_m), centimetres(row.long_max_m, LONG_LIMIT_M)),
        ]
        for row in ephemeris_errors(messages).itertuples()
    ]
    return Table(
        "The worst message of each satellite, cm",
        f"As sent, by the method {messages.attrs['method']}. Left out: the reference orbit steps or ends "
        f"within the message's span. Mind that {messages.attrs['comment']}.",
        [
            *("satellite", "messages", "with long-term parameters", "left out"),
            *("RMS, 15 min", "largest, 15 min", "RMS, 4 h", "largest, 4 h"),
        ],
        rows,
        wide=True,
    )
