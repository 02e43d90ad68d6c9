"""Figures as one picture: panels with letters under a title, and their captions below."""

import io
import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from string import ascii_lowercase

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from matplotlib.figure import SubFigure
from matplotlib.ticker import MaxNLocator

from gnsscore.plots.figure import Figure
from gnsscore.plots.picture.axes import fill
from gnsscore.plots.picture.traces import Entries

_WIDTH_IN = 7.2  # two columns of a journal
_LABELS_IN = 0.7  # of a panel's width or height, beside its frame
_INCHES_A_PIXEL = 0.0072  # of a figure's `height`
_CAPTION_LINE_IN = 0.125
_CAPTION_LETTERS, _LEGEND_LETTERS, _TITLE_LETTERS = 148, 114, 84  # across the picture
_GALLERY_ROW_IN = 0.8
_DPI = 300
_STYLE = {
    "font.size": 7.5,
    "text.parse_math": False,  # users' text stays text
    "axes.titlesize": 8,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-7, 10),  # a common factor would stand where the legend does
    "axes.xmargin": 0.03,
    "figure.constrained_layout.w_pad": 0.06,
    "grid.color": "#e4e8ee",
    "grid.linewidth": 0.5,
    **{f"{axis}tick.labelsize": 7 for axis in "xy"},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    **{f"{axis}tick.major.size": 2.5 for axis in "xy"},
    "ytick.minor.size": 1.3,
    "ytick.minor.width": 0.4,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 1.5,
    "legend.handletextpad": 0.4,
    "legend.columnspacing": 1.0,
    "legend.borderaxespad": 0.1,
    "legend.borderpad": 0.1,
    "legend.labelspacing": 0.2,
    "pdf.fonttype": 42,  # TrueType: journals refuse Type 3
}


def draw(
    title: str, panels: Sequence[Figure], gallery: Sequence[Figure] = (), *, bare: bool = False
) -> Canvas:
    """`panels` go two to a row, or one if `wide`. The `gallery` follows, small, under one legend.

    A `bare` picture has neither the title nor the captions.
    """
    rows, count = list(_rows(panels)), len(panels) + bool(gallery)
    letters = [f"({letter})" for letter in ascii_lowercase[:count]] if count > 1 else [""]
    captions = _captions(letters, [figure.caption for figure in (*panels, *gallery[:1])])
    rows_in = [0.3 + _INCHES_A_PIXEL * max(figure.height for figure in row) for row in rows]
    gallery_in = [0.55 + _GALLERY_ROW_IN * _gallery_shape(len(gallery))[0]] if gallery else []
    heights_in = [sum(rows_in), *gallery_in]
    if not bare:
        heights_in = [0.28, *heights_in, 0.1 + _CAPTION_LINE_IN * len(captions)]
    with matplotlib.style.context(["default", _STYLE]):
        canvas = Canvas((_WIDTH_IN, sum(heights_in)), layout="constrained")
        strips = list(canvas.subfigures(len(heights_in), squeeze=False, height_ratios=heights_in).flat)
        if not bare:
            head, *strips, foot = strips
            head.text(0.008, 0.75, textwrap.shorten(title, 92), size=9.5, weight="bold", va="top")
            foot.text(0.008, 0.95, "\n".join(captions), size=6.3, color="#4a5462", va="top", linespacing=1.4)
        body = strips[0]
        grid = body.add_gridspec(
            len(rows), 2, height_ratios=[each - _LABELS_IN for each in rows_in], hspace=0.06
        )
        lettering = iter(letters)
        for place, (row, height_in) in enumerate(zip(rows, rows_in, strict=True)):
            cells = [grid[place, :]] if len(row) == 1 else [grid[place, 0], grid[place, 1]]
            frames = [body.add_subplot(cell) for cell in cells]
            _row(frames, row, [next(lettering) for _ in row], height_in)
        if gallery:
            _gallery(strips[1], gallery, next(lettering), gallery_in[0])
    return canvas


def encode(canvas: Canvas, kind: str, dpi: int = _DPI) -> bytes:
    """As a png, svg or pdf file."""
    file = io.BytesIO()
    with matplotlib.style.context(["default", _STYLE]):
        canvas.savefig(file, format=kind, dpi=dpi)
    return file.getvalue()


def _rows(panels: Sequence[Figure]) -> Iterator[list[Figure]]:
    waiting = list(panels)
    while waiting:
        count = 1 if any(figure.wide for figure in waiting[:2]) else 2
        yield waiting[:count]
        del waiting[:count]


def _captions(letters: Sequence[str], captions: Sequence[str]) -> list[str]:
    """The lines under the picture. Each sentence stands once, after the letters of its panels."""
    owners: dict[str, list[str]] = {}
    for letter, caption in zip(letters, captions, strict=True):
        for sentence in filter(None, re.split(r"(?<=\.) ", caption)):
            owners.setdefault(sentence, []).append(letter.strip("()"))
    shared: dict[str, list[str]] = {}
    for sentence, own in owners.items():
        shared.setdefault("" if len(own) == len(letters) else f"({', '.join(own)}) ", []).append(sentence)
    paragraphs = [label + " ".join(sentences) for label, sentences in shared.items()]
    return [line for paragraph in paragraphs for line in textwrap.wrap(paragraph, _CAPTION_LETTERS)]


def _row(frames: Sequence[Axes], figures: Sequence[Figure], letters: Sequence[str], height_in: float) -> None:
    """The titles stand level, above the tallest legend. A picture's only panel needs none."""
    size_in, room_pt = (_WIDTH_IN / len(frames) - _LABELS_IN, height_in - _LABELS_IN), 0.0
    for axes, figure in zip(frames, figures, strict=True):
        entries = fill(axes, figure, size_in)
        axes.set(xlabel=figure.x.title, ylabel=figure.y.title)
        has_legend = len(entries) > 1 or (entries and figure.legend)
        lines = _legend(axes, entries, _LEGEND_LETTERS // len(frames)) if has_legend else 0
        room_pt = max(room_pt, 9.5 * lines + 20 * bool(figure.above))
    for axes, figure, letter in zip(frames, figures, letters, strict=True):
        title = textwrap.fill(f"{letter} {figure.title}", _TITLE_LETTERS // len(frames)) if letter else " "
        axes.set_title(title, pad=5 * bool(letter) + room_pt)


def _legend(axes: Axes, entries: Entries, letters: int) -> int:
    """Above the frame, where it hides nothing. Gives its number of lines."""
    widths = [len(name) + 6 for name in entries]
    fitting = len(entries) if sum(widths) <= letters else max(letters // max(widths), 1)
    lines = math.ceil(len(entries) / fitting)
    columns = math.ceil(len(entries) / lines)
    legend = axes.legend(entries.values(), entries, ncols=columns, loc="lower left", bbox_to_anchor=(0, 1))
    legend.set_in_layout(False)  # the title's padding makes room for it
    return lines


def _gallery_shape(count: int) -> tuple[int, int]:
    """Rows and columns, so that a constellation fits a page."""
    columns = 4 if count <= 20 else 5
    return math.ceil(count / columns), columns


def _gallery(strip: SubFigure, figures: Sequence[Figure], letter: str, height_in: float) -> None:
    """On one time axis. Each is titled by what stands before its colon, and all by what follows it."""
    count, (rows, columns) = len(figures), _gallery_shape(len(figures))
    size_in = _WIDTH_IN / columns - 0.4, _GALLERY_ROW_IN
    grid = strip.subplots(rows, columns, sharex=True, squeeze=False)
    entries: Entries = {}
    for place, (axes, figure) in enumerate(zip(grid.flat, figures, strict=False)):
        entries |= fill(axes, figure, size_in, small=True)
        axes.set_title(figure.title.partition(":")[0], size=7, pad=2)
        axes.tick_params(labelsize=6, pad=1.5, labelbottom=place >= count - columns)
        axes.xaxis.get_offset_text().set_visible(False)
        axes.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    for spare in grid.flat[count:]:
        spare.remove()
    subject = figures[0].title.partition(": ")[2].capitalize()
    strip.suptitle(f"{letter} {subject}\n", x=0.06, ha="left", size=8, weight="bold", linespacing=1.3)
    if len(entries) > 1:
        legend = strip.legend(
            entries.values(), entries, ncols=len(entries), loc="upper left", markerscale=1.5
        )
        legend.set_bbox_to_anchor((0.06, 1 - 0.19 / height_in), strip.transSubfigure)
    strip.supxlabel(figures[0].x.title, size=7.5)
    strip.supylabel(figures[0].y.title, size=7.5)
