"""One figure inside its frame: the traces, the marks, the ranges and the ticks."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis as Side
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, DayLocator
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullFormatter, NullLocator

from gnsscore.plots.figure import GREY, RED, Axis, Figure, round_numbers
from gnsscore.plots.picture.traces import Entries, draw_traces, places

# For ticks that are years, months, days, hours, minutes or seconds apart.
_DATES: dict[str, Any] = {
    "formats": ["%Y", "%b", "%b %-d", "%H:%M", "%H:%M", "%S.%f"],
    "zero_formats": ["", "%Y", "%b %-d", "%b %-d", "%H:%M", "%H:%M"],
    "offset_formats": ["", "%Y", "%Y", "%Y", "%Y-%m-%d", "%Y-%m-%d %H:%M"],
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_PLAIN = (1e-3, 1e5)  # numbers between these need no power of ten


def fill(axes: Axes, figure: Figure, size_in: tuple[float, float], *, small: bool = False) -> Entries:
    """`size_in` is about the frame's width and height. Gives the legend's entries."""
    axes.set(xscale="log" if figure.x.log else "linear", yscale="log" if figure.y.log else "linear")
    entries = draw_traces(axes, figure, 0.6 if small else 1.0)
    for level, text in figure.limits.items():
        axes.axhline(level, color=RED, linewidth=0.7, linestyle="--")
        across = axes.get_yaxis_transform()
        axes.text(0.995, level, text, transform=across, color=RED, size=6.5, ha="right", va="bottom")
    for at, text in zip(places(list(figure.marks), figure.x), figure.marks.values(), strict=True):
        axes.axvline(at, color=GREY, linewidth=0.6, linestyle=":")
        if not small:
            axes.text(
                at, 0.99, f" {text}", transform=axes.get_xaxis_transform(), color=GREY, size=6.5, va="top"
            )
    _scale(axes, "x", figure.x, size_in[0])
    _scale(axes, "y", figure.y, size_in[1])
    if figure.above and figure.above.ticks:
        above = axes.secondary_xaxis("top", xlabel=figure.above.title)
        above.set_xticks(list(figure.above.ticks), list(figure.above.ticks.values()))
    return entries


def _scale(axes: Axes, letter: str, axis: Axis, length_in: float) -> None:
    side, limit = getattr(axes, f"{letter}axis"), getattr(axes, f"set_{letter}lim")
    side.grid(axis.categories is None or axis.grid)
    side.set_minor_locator(NullLocator())
    if axis.categories is not None:
        ends = -0.5, len(axis.categories) - 0.5
        limit(ends if letter == "x" else ends[::-1])
        _name_categories(side, axis.categories, length_in, may_turn=letter == "x")
        return
    if axis.span:
        limit(*axis.span)
    least, most = side.get_view_interval()
    if axis.from_zero:
        limit(min(least, 0), max(most, 0) * 1.08 or None)
    if given := {
        at: text for at, text in (axis.ticks or {}).items() if least <= side.convert_units(at) <= most
    }:
        side.set_ticks(list(given), list(given.values()))
    elif side.have_units():
        _tick_times(side, length_in, daily=axis.daily and most - least < 2 * length_in)
    elif axis.log:
        _tick_powers(side, least, most)


def _name_categories(side: Side, categories: Sequence[str], length_in: float, *, may_turn: bool) -> None:
    names = [str(name) for name in categories]
    room_pt = 72 * length_in / len(names)
    size_pt = float(np.clip(room_pt * 0.95, 4.5, 7))
    turned = may_turn and room_pt < 0.7 * size_pt * max(map(len, names)) + 3
    shown = range(0, len(names), math.ceil(0.8 * size_pt / room_pt))
    side.set_ticks(shown, [names[place] for place in shown], size=size_pt, rotation=90 * turned)
    side.set_tick_params(length=0)


def _tick_times(side: Side, length_in: float, *, daily: bool) -> None:
    most = max(round(2.2 * length_in), 4)
    locator = DayLocator() if daily else AutoDateLocator(minticks=min(most // 2, 3), maxticks=most)
    side.set_major_locator(locator)
    side.set_major_formatter(ConciseDateFormatter(locator, **_DATES))


def _tick_powers(side: Side, least: float, most: float) -> None:
    """Round numbers, or only the decades where the labels would be long."""
    powers = range(math.floor(math.log10(least)), math.ceil(math.log10(most)) + 1)
    decades = [tick for power in powers if least <= (tick := float(f"1e{power}")) <= most]
    is_plain = _PLAIN[0] <= least and most < _PLAIN[1]
    ticks = decades if len(decades) > 1 and not is_plain else round_numbers(least, most)
    if len(ticks) < 2:
        ticks = [tick for tick in MaxNLocator(4).tick_values(least, most) if tick > 0]
    side.set_major_locator(FixedLocator(ticks))
    side.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}" if is_plain else _power(value)))
    side.set_minor_locator(FixedLocator([lead * 10.0**power for power in powers for lead in range(2, 10)]))
    side.set_minor_formatter(NullFormatter())


def _power(value: float) -> str:
    lead, exponent = f"{value:.2e}".split("e")
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    return power if float(lead) == 1 else f"{float(lead):g}\N{MULTIPLICATION SIGN}{power}"
