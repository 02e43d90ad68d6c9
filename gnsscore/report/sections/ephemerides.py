"""The newest GLONASS messages, held against the orbits that they were fitted to."""

import numpy as np
import xarray as xr

from gnsscore.orbits.messages import LONG_LIMIT_M, SHORT_LIMIT_M, ephemeris_errors
from gnsscore.plots import words
from gnsscore.plots.ephemerides import CM, ephemeris_figures
from gnsscore.report.page.blocks import Block, Cell, Note, Section, Table


def ephemeris_section(messages: xr.Dataset | None) -> Section | None:
    if messages is None:
        return None
    remarks = [Note(f"Incomplete: {remark}.", "warning")] if (remark := messages.attrs.get("remarks")) else []
    blocks: list[Block] = [*remarks, *ephemeris_figures(messages), _table(messages)]
    return Section("Ephemerides", f"GLONASS L1OC and L3OC messages of {messages.attrs['day']}", blocks)


def _table(messages: xr.Dataset) -> Table:
    def centimetres(metres: float, limit_m: float = np.inf) -> Cell:
        return Cell(words.number(metres * CM), "bad" if metres > limit_m else "")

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
