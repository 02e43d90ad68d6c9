"""What a user received, and whether it could be trusted: the moment of use, flags, and errors beyond 5 sigma.

Every function takes rows of `ScoreSummary.table`.
"""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from gnsscore.forecast.scoring.entries import BROADCAST, NAIVE, PRODUCT, RIVALS, STREAM
from gnsscore.forecast.scoring.figures import BETTER, CHANCE, WORSE
from gnsscore.forecast.scoring.headline import age, named, ranked, rare_share
from gnsscore.plots.words import UNKNOWN, duration, nanoseconds, percent
from gnsscore.report.page.blocks import Block, Cell, Table, Tile, Tiles, Tone, ns_cell

_MODEL_LABELS = {
    NAIVE: f"{NAIVE} (naive)",
    PRODUCT: "the product's own",
    BROADCAST: "broadcast clock",
    STREAM: "the stream's own clocks",
}
_VERDICT_TONES: dict[str, Tone] = {BETTER: "good", WORSE: "bad"}
_LEAST_COVERAGE = 0.895
_INTEGRITY_COLUMNS = (
    *("inside 95%", "inside total 95%", "beyond 5 sigma"),
    *("flagged", "their RMS", "flagged satellites"),
)


def moment_of_use(rows: pd.DataFrame) -> Iterator[Block]:
    """Of one constellation; nothing if no forecast was issued or replayed."""
    if rows.empty:
        return
    rows = ranked(rows)
    if len(ours := rows[~rows.model.isin(RIVALS) & (rows.cases > 0)]):
        row = ours.iloc[0]
        whose = f"RMS of {row.model} ({row.source}), median satellite"
        tiles = [
            Tile("Error at the moment of use", nanoseconds(row.median_rms_s), whose),
            Tile("Age of its data", age(row.age_s), "on average, at that moment"),
            Tile(
                "Less daily constants",
                nanoseconds(row.median_std_s),
                "each satellite's mean of the day removed",
            ),
        ]
        yield Tiles(tiles)
    yield Table(
        "At the moment of use: RMS error in ns, median satellite",
        "The newest forecast that a user could have had, at each quarter of an hour, less the "
        "constellation's median and the constants between centres that were known at its origin. A stream's "
        "own clocks are taken less their day's constants. Green and red: better and worse than the naive "
        "forecast, beyond chance.",
        [
            "source",
            "model",
            "RMS",
            "less daily constants",
            "age of data",
            "skill",
            "against finals",
            *_INTEGRITY_COLUMNS,
        ],
        [
            [
                *(row.source, model_label(row.model), rms_cell(row), ns_cell(row.median_std_s)),
                *(
                    age(row.age_s) if pd.notna(row.age_s) else UNKNOWN,
                    skill_cell(row),
                    percent(row.final_share),
                    *_integrity(row),
                ),
            ]
            for row in rows.sort_values("source", kind="stable").itertuples()
        ],
        labels=2,
        wide=True,
        sortable=False,
    )


def integrity_table(model: str, rows: pd.DataFrame) -> Table:
    """Of one model, by horizon."""
    return Table(
        f"Intervals and flags of {model}",
        "The shares of unflagged forecasts inside the 95% interval, inside the total one with nothing "
        "removed, and beyond 5 sigma. Flagged forecasts are in no other figure; their RMS is in ns.",
        ["horizon", *_INTEGRITY_COLUMNS],
        [[Cell(duration(row.horizon_s), order=row.horizon_s), *_integrity(row)] for row in rows.itertuples()],
        wide=True,
    )


def model_label(model: str) -> str:
    return _MODEL_LABELS.get(model, model)


def rms_cell(row: Any) -> Cell:
    return ns_cell(row.median_rms_s, _VERDICT_TONES.get(row.verdict, ""))


def skill_text(row: Any) -> str:
    """The naive forecast has none, being what skill is measured against."""
    if row.model == NAIVE:
        return UNKNOWN
    return CHANCE if row.verdict == CHANCE else percent(row.skill, signed=True)


def skill_cell(row: Any) -> Cell:
    return Cell(skill_text(row), _VERDICT_TONES.get(row.verdict, "muted"))


def coverage_tone(coverage: float) -> Tone:
    return "warning" if coverage < _LEAST_COVERAGE else ""


def coverage_cell(coverage: float) -> Cell:
    return Cell(percent(coverage), coverage_tone(coverage))


def beyond_text(share: float, satellites: str) -> str:
    """The share beyond 5 sigma, and whose forecasts those were, from a list like "R16,R02"."""
    if pd.isna(share):
        return UNKNOWN
    return f"{rare_share(share)} ({named(satellites)})" if satellites else rare_share(share)


def _integrity(row: Any) -> list[Cell | str]:
    return [
        coverage_cell(row.coverage95),
        coverage_cell(row.coverage95_total),
        beyond_text(row.beyond_5_sigma, row.beyond_satellites),
        Cell(f"{row.flagged:,}", order=row.flagged),
        ns_cell(row.flagged_rms_s),
        named(row.flagged_satellites),
    ]
