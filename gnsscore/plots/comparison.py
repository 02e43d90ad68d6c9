"""Sources against each other, satellite by satellite."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from gnsscore.plots.figure import PALETTE, PINNED, Axis, Figure, Points, ceiling_of, colour
from gnsscore.plots.words import NS

_LESS_A_LINE = "On common samples, less an offset and a drift for each constellation and day"

Tables = Mapping[tuple[str, str], pd.DataFrame]


def comparison_figures(tables: Tables) -> list[Figure]:
    """RMS and standard deviation, from tables made by `compare`, each under its source and its reference."""
    constants = "and less a constant for each satellite and day"
    return [
        _figure(tables, "rms_s", "RMS difference", f"{_LESS_A_LINE}, as in the IGS reports."),
        _figure(tables, "std_s", "Standard deviation", f"{_LESS_A_LINE}, {constants}."),
    ]


def _figure(tables: Tables, column: str, title: str, caption: str) -> Figure:
    ceiling = ceiling_of(np.concatenate([rows[column] for rows in tables.values()]) * NS)
    references = list(dict.fromkeys(reference for _, reference in tables))
    traces = [
        Points(
            rows.satellite,
            rows[column].to_numpy() * NS,
            source if len(references) == 1 else f"{source} less {reference}",
            ceiling=ceiling,
            colour=colour(place),
            filled=place < len(PALETTE),
        )
        for place, ((source, reference), rows) in enumerate(tables.items())
    ]
    satellites = sorted({name for rows in tables.values() for name in rows.satellite})
    return Figure(
        f"{title} from {references[0]}" if len(references) == 1 else title,
        f"{caption} {PINNED}",
        traces,
        Axis(categories=satellites, heading="satellite"),
        Axis("ns", log=True),
        height=290 + 10 * len(tables),
        legend=True,
    )
