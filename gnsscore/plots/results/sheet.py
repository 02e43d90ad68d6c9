"""The figures of one result, for any number of clocks, and the kinds of figure that results share."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gnsscore.plots.figure import (
    BLUE,
    GREEN,
    PALE,
    PALETTE,
    PINNED,
    RED,
    Axis,
    Bars,
    Figure,
    Line,
    Points,
    Symbol,
    ceiling_of,
    colour,
)
from gnsscore.satellites import SYSTEMS, columns_by_system

FEW = len(PALETTE)  # clocks, that can each have a colour
_MOST_AT_FULL_SIZE, _MOST_IN_GALLERY = 4, 52
_ROW_HEIGHT, _PAGE_HEIGHT = 250, 1000  # where each group has a row, in a figure's pixels
_SYMBOLS: tuple[Symbol, ...] = ("circle", "triangle-up", "square", "diamond", "x")


@dataclass(frozen=True)
class Sheet:
    """`together` makes the figures of a group of clocks and `alone` those of one.

    A picture of several groups has room for only the first and the last of each, or the first if it is wide.
    With a `gallery`, which is its caption, a picture of one group also shows each clock's first figure.
    """

    subject: str
    span: str
    satellites: Sequence[str]
    together: Callable[[list[str]], list[Figure]]
    alone: Callable[[str], list[Figure]]
    gallery: str = ""

    @property
    def groups(self) -> dict[str, list[str]]:
        """By name: each constellation, or a few clocks as one group."""
        found = {
            SYSTEMS[letter]: [self.satellites[column] for column in columns]
            for letter, columns in columns_by_system(self.satellites).items()
        }
        if len(self.satellites) > FEW:
            return found
        names = [name for group in found.values() for name in group]
        return {", ".join(names): names}

    @property
    def title(self) -> str:
        whose = "" if len(self.groups) > 1 else f" of {next(iter(self.groups))}"
        return f"{self.subject}{whose}{self.span and f', {self.span}'}"

    def for_one_picture(self) -> tuple[list[Figure], list[Figure]]:
        """The panels and the gallery: as much detail as a page has room for."""
        if len(self.satellites) == 1:
            (name,) = self.satellites
            return [replace(each, title=_without(name, each.title)) for each in self.alone(name)], []
        if len(self.groups) > 1:
            return [panel for name, group in self.groups.items() for panel in self._row(name, group)], []
        (group,) = self.groups.values()
        if not self.gallery or len(group) > _MOST_IN_GALLERY:
            return self.together(group), []
        each = [replace(self.alone(name)[0], caption=self.gallery, height=220) for name in group]
        return (each, []) if len(group) <= _MOST_AT_FULL_SIZE else (self.together(group)[:2], each)

    def _row(self, name: str, group: list[str]) -> list[Figure]:
        first, *others = self.together(group)
        row = [first] if first.wide else [first, *others[-1:]]
        height = min(_ROW_HEIGHT, _PAGE_HEIGHT // min(len(self.groups), 5))
        is_last = name == list(self.groups)[-1]
        return [
            replace(
                each,
                title=f"{name}: {each.title}",
                x=each.x if is_last else replace(each.x, title=""),
                wide=len(row) == 1,
                height=each.height if each.y.categories else height,  # named rows keep their room
            )
            for each in row
        ]


def _without(name: str, title: str) -> str:
    rest = title.removeprefix(f"{name}: ")
    return rest[0].upper() + rest[1:]


def crowd_caption(count: int, ranked: str) -> str:
    """What the colours of a `crowd` of `count` curves mean, as a sentence to append."""
    return f" Best, median and worst are ranked {ranked}; the other clocks are grey." if count > FEW else ""


def crowd(curves: Mapping[str, tuple[ArrayLike, ArrayLike]], ranks: Iterable[float]) -> list[Line]:
    """A curve for each clock. Of many, only the best, the median and the worst by `ranks` stand out."""
    if len(curves) <= FEW:
        return [
            Line(x, y, name, colour=colour(place), width=1.4)
            for place, (name, (x, y)) in enumerate(curves.items())
        ]
    names = np.array(list(curves))[np.argsort(list(ranks))].tolist()
    middle = names[(len(names) - 1) // 2]
    marked = {names[0]: ("best", GREEN), middle: ("median", BLUE), names[-1]: ("worst", RED)}
    return [
        *(
            Line(*curves[name], name, colour=PALE, width=0.9, legend=False)
            for name in names
            if name not in marked
        ),
        *(
            Line(*curves[name], f"{name}, {place}", colour=ink, dash="dash" if place == "best" else "solid")
            for name, (place, ink) in marked.items()
        ),
    ]


def look(place: int) -> dict[str, Any]:
    """A colour for each of several kinds of points, and a symbol for grey print."""
    return {"colour": colour(place), "symbol": _SYMBOLS[place % len(_SYMBOLS)]}


def by_clock(title: str, caption: str, values: pd.DataFrame, quantity: str, *, wide: bool = False) -> Figure:
    """A row of `values` for each clock. Each column keeps its place's look."""
    numbers = values.to_numpy(float)
    ceiling = ceiling_of(numbers) if len(values) > FEW else np.inf
    size = 7 if len(values) < 30 else 5.5
    points = [
        Points(own.index, own, name, size=size, ceiling=ceiling, **look(place))
        for place, name in enumerate(values)
        if len(own := values[name].dropna())
    ]
    return Figure(
        title,
        f"{caption} {PINNED}".strip() if (numbers > ceiling).any() else caption,
        points,
        Axis(categories=values.index.tolist(), grid=True, heading="satellite"),
        Axis(quantity, log=bool(points) and not (numbers <= 0).any()),
        wide=wide,
        height=270,
        legend=True,
    )


def bars(title: str, caption: str, values: pd.Series, quantity: str) -> Figure:
    known = values.dropna().astype(float)
    axes = Axis(categories=known.index.tolist()), Axis(quantity, from_zero=True)
    return Figure(title, caption, [Bars(known.index, known, quantity)], *axes, height=210)
