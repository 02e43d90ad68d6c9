"""The extended scheme's studies: thresholds, the gains of the filter and of a late source, and gaps."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from gnsscore.clocks.alignment import AlignMethod
from gnsscore.clocks.conditioning import Conditioning
from gnsscore.dataset import GRID, Floats, observed_bias
from gnsscore.errors import DataError, UsageError
from gnsscore.forecast.backtesting import backtest_origins
from gnsscore.forecast.engine import Forecaster
from gnsscore.forecast.extended import ExtendedForecaster, LateSource
from gnsscore.forecast.models import make_model
from gnsscore.forecast.models.protocol import Model
from gnsscore.forecast.scoring.noise_floors import noise_floors
from gnsscore.forecast.scoring.truth import Products, without_common
from gnsscore.forecast.studies.least_squares import line_forecasts
from gnsscore.forecast.studies.visibility import in_view
from gnsscore.robust import median, ratio
from gnsscore.satellites import columns_by_system
from gnsscore.time import DAY_S, HOUR_S

_HORIZONS_S = HOUR_S * np.array([1.0, 3.0, 6.0, 12.0])
_RATIOS = np.array([1.0, 2.0, 3.0, 4.0, 6.0, 10.0])
_BEST_RATIO = 1  # the paper's best for complete data, 2 to 1, by its place in _RATIOS
_PAPERS_LATENCY_S = 3.0 * HOUR_S


def extended_study(
    clocks: xr.Dataset,
    *,
    late: Sequence[LateSource] = (),
    model: str | Model = "kalman",
    threshold_s: float = 1e-9,
    missing: float = 0.75,
    station: tuple[float, float] | None = None,
    every_s: float = HOUR_S,
    warmup_s: float = DAY_S,
    progress: Callable[[int, int], None] | None = None,
    alignment: AlignMethod = "robust",
) -> dict[str, pd.DataFrame]:
    """Five tables, at 1, 3, 6 and 12 h. Errors are less the constellation's median, within one day.

    satellites      the model's RMS on the complete clocks, beside TDEV and the noise model's limit
    above           how many satellites exceed `threshold_s`, by RMS and by TDEV
    least_squares   the model's gain over a line fitted to twice the horizon
    late_source     the gain from `late` when the main source has a share `missing` of gaps
    gaps            a line's RMS with those gaps over its best without, by the `ratio` of window to horizon

    The gaps are passes over `station` (latitude, longitude in degrees), or else one pass an orbit. Without
    `late`, the complete clocks are the late source, 3 h late. If `clocks` are broadcast or half missing
    already, they are the main source as they stand, and the first late source is the complete one.
    Gains and losses are the median satellite's, on the same cases. With `alignment` "published", the late
    source joins in by the paper's own scheme.
    """
    if not (0 < missing < 1 and threshold_s > 0):
        raise UsageError("the share missing must lie between 0 and 1, and the threshold be above 0")
    stands_as_main = bool(late) and _is_gappy_or_broadcast(clocks)
    complete = late[0].clocks.reindex(satellite=clocks.satellite) if stands_as_main else clocks
    seen = in_view(complete, 1 - missing, station)
    main = (
        clocks
        if stands_as_main
        else clocks.assign(clock_bias=clocks.clock_bias.where(xr.Variable(GRID, seen)))
    )
    late = late or [LateSource(clocks, _PAPERS_LATENCY_S)]
    joined = ExtendedForecaster(main, late, conditioning=Conditioning(alignment=alignment))
    origins_s = backtest_origins(Forecaster(complete), every_s, warmup_s, _HORIZONS_S[0])
    from_complete, from_main, from_both = _hindcasts(
        [Forecaster(complete), Forecaster(main), joined], model, origins_s, progress
    )

    satellites = clocks.satellite.values.astype(str)
    products = Products(satellites.tolist(), {"complete": complete, "main": main}.get)
    within_day = origins_s[:, None] % DAY_S + _HORIZONS_S < DAY_S
    truth = np.where(within_day[..., None], products.at("complete", origins_s[:, None] + _HORIZONS_S), np.nan)
    if np.isnan(truth).all():
        raise DataError("no forecast falls on a sample of its own day: give more data or a shorter warm-up")
    day_ends_s = (origins_s // DAY_S + 1) * DAY_S - 1  # one constant for both forecasts, so hindsight is fair
    constants = [products.constants("main", "complete", end_s) for end_s in day_ends_s]
    main_truth = truth + np.array(constants)[:, None] if stands_as_main else truth
    lines, gappy_lines = line_forecasts(complete, seen, origins_s, _HORIZONS_S, _RATIOS)

    (rms,), (tdev, limit) = _rms(satellites, from_complete - truth), noise_floors(complete, _HORIZONS_S)
    counts = {"satellites": np.isfinite(rms), "above": rms > threshold_s, "tdev_above": tdev > threshold_s}
    return {
        "satellites": _by_satellite(satellites, rms_s=rms, tdev_s=tdev, limit_s=limit),
        "above": _by_system(satellites, np.sum, **counts),
        "least_squares": _gains(
            satellites, line_rms_s=lines[_BEST_RATIO] - truth, rms_s=from_complete - truth
        ),
        "late_source": _gains(
            satellites, alone_rms_s=from_main - main_truth, joined_rms_s=from_both - main_truth
        ),
        "gaps": _losses(satellites, gappy_lines - truth, lines - truth),
    }


def _hindcasts(
    forecasters: Sequence[Forecaster],
    model: str | Model,
    origins_s: Floats,
    progress: Callable[[int, int], None] | None,
) -> Floats:
    """(forecaster, origin, horizon, satellite)."""
    chosen, made = make_model(model), []
    for done, origin_s in enumerate(origins_s, start=1):
        made.append([forecaster.predict(chosen, origin_s, _HORIZONS_S).bias for forecaster in forecasters])
        if progress:
            progress(done, len(origins_s))
    return np.swapaxes(made, 0, 1)


def _is_gappy_or_broadcast(clocks: xr.Dataset) -> bool:
    return clocks.attrs.get("clock_origin") == "broadcast" or np.isnan(observed_bias(clocks)).mean() > 0.5


def _rms(satellites: np.ndarray, *errors: Floats) -> Floats:
    """Of errors (origin, horizon, satellite), on the cases that all have: (errors, horizon, satellite)."""
    cases = np.isfinite(errors).all(axis=0)
    squares = without_common(np.where(cases, errors, np.nan), satellites) ** 2
    return np.sqrt(ratio(np.nansum(squares, axis=1), cases.sum(axis=0)))


def _gains(satellites: np.ndarray, **errors: Floats) -> pd.DataFrame:
    """The RMS of two kinds of forecast, under the names given, and the second's gain."""
    before, after = rms = _rms(satellites, *errors.values())
    return _by_system(
        satellites, median, **dict(zip(errors, rms, strict=True)), gain=1 - ratio(after, before)
    )


def _losses(satellites: np.ndarray, gappy: Floats, whole: Floats) -> pd.DataFrame:
    """`share_made` is how many of the lines the gaps still allow; only those are in the loss."""
    tables = []
    for size, errors, possible in zip(_RATIOS, gappy, whole, strict=True):
        loss = ratio(*_rms(satellites, errors, whole[_BEST_RATIO]))
        made = ratio(np.isfinite(errors).sum(axis=0), np.isfinite(possible).sum(axis=0))
        tables.append(_by_system(satellites, median, loss=loss, share_made=made))
        tables[-1].insert(2, "ratio", size)
    return pd.concat(tables).sort_index(kind="stable").dropna().reset_index(drop=True)


def _by_satellite(satellites: np.ndarray, **figures: Floats) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([satellites.tolist(), _HORIZONS_S], names=["satellite", "horizon_s"])
    table = pd.DataFrame({name: values.T.ravel() for name, values in figures.items()}, index)
    return table.dropna(how="all").reset_index()


def _by_system(names: np.ndarray, reduce: Callable[..., Floats], /, **figures: np.ndarray) -> pd.DataFrame:
    """Figures (horizon, satellite), reduced over each constellation's satellites."""
    tables = [
        {"system": system, "horizon_s": _HORIZONS_S}
        | {name: reduce(values[:, columns], axis=1) for name, values in figures.items()}
        for system, columns in columns_by_system(names).items()
    ]
    return pd.concat(map(pd.DataFrame, tables), ignore_index=True)
