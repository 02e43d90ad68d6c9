"""Error by horizon as a small picture, for places that run no script, such as Prefect's artifacts."""

import html
import math

import numpy as np

from gnsscore.forecast.models import DEFAULT_MODEL
from gnsscore.forecast.scoring import ScoreSummary
from gnsscore.plots import words
from gnsscore.plots.figure import round_numbers
from gnsscore.report.boards import Goal, make_boards
from gnsscore.satellites import SYSTEMS

_WIDTH, _HEIGHT = 620, 310
_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 500, 50, 282


def error_thumbnail(scores: ScoreSummary) -> bytes | None:
    """An SVG of each model's RMS for the first constellation's best-scored source; None if there is none."""
    boards = make_boards(scores, Goal(DEFAULT_MODEL))
    if not boards:
        return None
    board = next(iter(boards.values()))[0]
    rows = board.by_model[board.by_model.median_rms_s > 0]
    if rows.empty:
        return None
    horizons, errors = rows.horizon_s.to_numpy(), rows.median_rms_s.to_numpy() * words.NS
    wide, high = (
        np.log([horizons.min() / 1.15, horizons.max() * 1.15]),
        np.log([errors.min() / 1.3, errors.max() * 1.3]),
    )

    def x(horizon_s: float) -> float:
        return round(np.interp(math.log(horizon_s), wide, [_LEFT, _RIGHT]), 1)

    def y(error_ns: float) -> float:
        return round(np.interp(math.log(error_ns), high, [_BOTTOM, _TOP]), 1)

    parts = [
        _text(
            10,
            20,
            f"{SYSTEMS[board.system]} forecasts from {board.source}",
            'font-size="14" font-weight="bold"',
        ),
        _text(10, 37, "RMS in ns at the horizon, less the constellation's median; median satellite"),
    ]
    for horizon_s in np.unique(horizons):
        parts.append(f'<path d="M{x(horizon_s)} {_TOP}V{_BOTTOM}" stroke="#e3e8ee"/>')
        parts.append(_text(x(horizon_s), _BOTTOM + 17, words.duration(horizon_s), 'text-anchor="middle"'))
    for tick in round_numbers(*np.exp(high)):
        parts.append(f'<path d="M{_LEFT} {y(tick)}H{_RIGHT}" stroke="#e3e8ee"/>')
        parts.append(_text(_LEFT - 6, y(tick) + 4, f"{tick:g}", 'text-anchor="end"'))
    for place, model in reversed(list(enumerate(board.models))):
        own, colour = (rows.model == model).to_numpy(), board.colour(model)
        corners = [
            (x(horizon_s), y(error)) for horizon_s, error in zip(horizons[own], errors[own], strict=True)
        ]
        path = " ".join(f"{across},{up}" for across, up in corners)
        parts.append(f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="2"/>')
        parts += [f'<circle cx="{across}" cy="{up}" r="3" fill="{colour}"/>' for across, up in corners]
        parts.append(_text(_RIGHT + 12, _TOP + 12 + 18 * place, model, f'fill="{colour}" font-weight="bold"'))
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{_HEIGHT}" '
        'fill="#3d4857" font-size="12" font-family="Arial,sans-serif">'
        f'<rect width="100%" height="100%" fill="#fff"/>{"".join(parts)}</svg>'
    ).encode()


def _text(x: float, y: float, text: str, attributes: str = "") -> str:
    return f'<text x="{x:g}" y="{y:g}" {attributes}>{html.escape(text)}</text>'
