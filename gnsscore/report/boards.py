"""The scores cut into one board for each source and constellation."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from gnsscore.forecast.scoring import ScoreSummary
from gnsscore.forecast.scoring.entries import BROADCAST, NAIVE, PRODUCT
from gnsscore.forecast.scoring.headline import HEADLINE_HORIZON_S
from gnsscore.plots import words
from gnsscore.plots.figure import (
    BLUE,
    GOLD,
    GREEN,
    GREY,
    ORANGE,
    PALE,
    PINK,
    PURPLE,
    RED,
    TEAL,
    Axis,
    Line,
    Trace,
)
from gnsscore.sources import Source, Tier
from gnsscore.store.layout import ISSUED, REPLAY

REMOVED = (
    "Error at the horizon, less the constellation's median and each satellite's constant between centres."
)
_RIVAL_COLOURS = {NAIVE: GREY, BROADCAST: RED, PRODUCT: GOLD}
_MODEL_COLOURS = (ORANGE, GREEN, PURPLE, TEAL, PINK)
_BOARD_KEYS = ["source", "system"]


@dataclass(frozen=True)
class Goal:
    """What is asked of the forecasts: that a share `level` of `model`'s errors stays within a tolerance."""

    model: str
    tolerances_s: Sequence[float] = ()
    level: float = 0.95


class _Tables:
    """A summary's tables for all boards at once, since one large table costs little more than a small one."""

    def __init__(self, scores: ScoreSummary, goal: Goal) -> None:
        tolerances_s, clocks = sorted(set(goal.tolerances_s)), [*_BOARD_KEYS, "model", "satellite"]
        self.table = cache(lambda *keys: scores.table([*_BOARD_KEYS, "model", *keys]))
        self.holds = cache(lambda: scores.holds(tolerances_s, level=goal.level, by=clocks))


class Board:
    """It is about one `model`, whose figures by horizon are `own`; the headline is at `horizon_s`."""

    def __init__(self, tables: _Tables, source: str, system: str, goal: Goal) -> None:
        self._tables, self.source, self.system, self.goal = tables, source, system, goal
        self.by_model = self.table("horizon_s").query("cases > 0")
        self.models: list[str] = sorted(
            set(self.by_model.model), key=lambda name: (name != goal.model, name in _RIVAL_COLOURS, name)
        )
        self.model = self.models[0]
        self.own = self.of_own_model(self.by_model).set_index("horizon_s")
        self.horizon_s: float = min(self.own.index, key=lambda each: abs(np.log(each / HEADLINE_HORIZON_S)))
        self.horizon_axis = Axis("horizon", log=True, ticks=words.duration_ticks(self.own.index))

    def table(self, *keys: str) -> pd.DataFrame:
        """The figures by model and `keys`."""
        return self.narrowed(self._tables.table(*keys))

    def holds(self) -> pd.DataFrame:
        """How far ahead each satellite holds each of the goal's tolerances."""
        return self.of_own_model(self.narrowed(self._tables.holds()))

    def narrowed(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[(table.source == self.source) & (table.system == self.system)]

    def of_own_model(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[table.model == self.model]

    def colour(self, model: str) -> str:
        if model == self.model:
            return BLUE
        spare = _MODEL_COLOURS[(self.models.index(model) - 1) % len(_MODEL_COLOURS)]
        return _RIVAL_COLOURS.get(model, spare)

    def curves(self, rows: np.ndarray, prefix: str = "") -> list[Trace]:
        """From records by model and horizon, each model's RMS and the two floors beneath them."""

        def curve(model: str, column: str, name: str, **look: Any) -> Trace:
            own = rows[rows["model"] == model]
            horizons_s, errors_s = own["horizon_s"], own[f"{prefix}{column}_s"]
            pairs = zip(horizons_s.tolist(), errors_s.tolist(), strict=True)
            notes = [f"{words.nanoseconds(error_s)} at {words.duration(at)}" for at, error_s in pairs]
            return Line(horizons_s, errors_s * words.NS, name, notes=notes, **look)

        return [
            curve(self.model, "rms", self.model, markers=True, width=2.4, front=True),
            *(
                curve(name, "rms", name, colour=self.colour(name), markers=True, width=1.4)
                for name in self.models[1:]
            ),
            curve(self.model, "limit", "noise limit", colour=GREY, dash="dash", width=1),
            curve(self.model, "tdev", "TDEV", colour=PALE, dash="dot"),
        ]


def make_boards(scores: ScoreSummary, goal: Goal, sources: Sequence[Source] = ()) -> dict[str, list[Board]]:
    """By constellation's letter. Issued and replayed forecasts lead, then the most cases; broadcast last."""
    if scores.empty:
        return {}
    tables, broadcast = _Tables(scores, goal), [each.name for each in sources if each.tier is Tier.BROADCAST]
    counts = tables.table("horizon_s").groupby([*_BOARD_KEYS, "model"], as_index=False).cases.sum()
    counts = counts[counts.cases > 0]
    counts = counts.assign(
        not_issued=counts.source != ISSUED,
        not_replayed=counts.source != REPLAY,
        broadcast=counts.source.isin(broadcast),
        fewer=-counts.cases,
    )
    order = ["not_issued", "not_replayed", "broadcast", "fewer"]
    ranked = counts.sort_values(order, kind="stable").drop_duplicates(_BOARD_KEYS)
    return {
        system: [Board(tables, name, system, goal) for name in ranked.source[ranked.system == system]]
        for system in words.systems(counts.system)
    }
