"""Forecasts beside what came: one row for each model, origin, horizon and satellite."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from gnsscore.dataset import Floats
from gnsscore.forecast.extended.feed import published_at
from gnsscore.forecast.history import OLD_STEP_S, TICK_S
from gnsscore.forecast.scoring.truth import Products, without_common
from gnsscore.forecast.scoring.yardsticks import noise_floors
from gnsscore.sources import Source, Tier
from gnsscore.time import DAY_S, gps_seconds

NAIVE = "rate"
BROADCAST, PRODUCT = YARDSTICKS = ("broadcast", "product")  # scored as models, though not ours

CASE_COLUMNS = {
    "kind": "category",  # issued or hindcast
    "model": "category",
    "model_used": "category",
    "satellite": "category",
    "origin": "datetime64[ns]",
    "horizon_s": "float64",
    "forecast_s": "float64",
    "truth_s": "float64",
    "sigma_s": "float32",
    "error_s": "float32",  # less the satellite's constant and the constellation's median
    "error_with_constant_s": "float32",  # less the median alone
    "naive_error_s": "float32",
    "tdev_s": "float32",
    "limit_s": "float32",
    "truth_source": "category",
    "truth_tier": "category",
    "beyond_midnight": "bool",
    "unwell": "bool",
}


class _Entry(NamedTuple):
    """One model's forecasts. Arrays broadcast to (origin, horizon, satellite)."""

    model: str
    bias: Floats
    based_on: NDArray[np.str_]  # the source on whose scale they are
    known_s: Floats  # its last epoch that they saw
    sigma: Floats = np.array(np.nan)
    model_used: NDArray[np.str_] = np.array("")
    unwell: NDArray[np.bool_] = np.array(False)


def no_cases() -> pd.DataFrame:
    return pd.DataFrame(columns=list(CASE_COLUMNS)).astype(CASE_COLUMNS)


def score_forecasts(
    stack: xr.Dataset,
    source: str,
    sources: Sequence[Source],
    truths: Sequence[Source],
    load: Callable[[str], xr.Dataset | None],
) -> pd.DataFrame:
    """The cases of a stack of forecasts from `source`, each against the first of `truths` that covers it.

    `load` gives the clocks of any of `sources` about those days. All models are scored on the same cases,
    and so are the broadcast clock and the product's own prediction as far as they exist. A stack made by
    the extended scheme names the sources that it is `based_on`, and when they were `known_until`.
    """
    products = Products(stack.satellite.values.tolist(), load)
    origins_s, horizons_s = gps_seconds(stack.origin.values), stack.horizon_s.values
    targets_s = origins_s[:, None] + horizons_s
    truth, chosen = products.best_at(truths, targets_s)
    ours = list(_our_entries(stack, source))
    covered = np.isfinite([truth, *(entry.bias for entry in ours)]).all(axis=0)
    if not covered.any():
        return no_cases()
    truth[~covered], chosen[~covered] = np.nan, -1

    entries = [*ours, *_rivals(products, source, sources, origins_s, targets_s)]
    errors = [_errors(entry, products, truths, truth, chosen, targets_s) for entry in entries]
    by_model = {entry.model: error for entry, (error, _) in zip(entries, errors, strict=True)}
    tdev, limit = _floors(products, truths, chosen, horizons_s)
    beyond = ours[0].known_s // DAY_S != targets_s[..., None] // DAY_S

    error, with_constant = np.moveaxis(np.array(errors), 1, 0)
    model, origin, horizon, satellite = cases = np.nonzero(np.isfinite(with_constant))
    place = cases[1:]

    def of_entries(field: str) -> np.ndarray:
        return np.array([np.broadcast_to(getattr(entry, field), truth.shape) for entry in entries])[cases]

    def labels(names: ArrayLike, numbers: NDArray[np.intp] | int) -> pd.Categorical:
        return pd.Categorical(names).take(np.broadcast_to(numbers, model.shape))

    columns = {
        "kind": labels([stack.attrs["kind"]], 0),
        "model": labels([entry.model for entry in entries], model),
        "model_used": labels(*np.unique(of_entries("model_used"), return_inverse=True)),
        "satellite": labels(products.satellites, satellite),
        "origin": stack.origin.values[origin],
        "horizon_s": horizons_s[horizon],
        "forecast_s": of_entries("bias"),
        "truth_s": truth[place],
        "sigma_s": of_entries("sigma"),
        "error_s": error[cases],
        "error_with_constant_s": with_constant[cases],
        "naive_error_s": by_model[NAIVE][place] if NAIVE in by_model else np.nan,
        "tdev_s": tdev[place],
        "limit_s": limit[place],
        "truth_source": labels([one.name for one in truths], chosen[place]),
        "truth_tier": labels([one.tier.value for one in truths], chosen[place]),
        "beyond_midnight": np.broadcast_to(beyond, truth.shape)[place],
        "unwell": of_entries("unwell"),
    }
    return pd.DataFrame(columns).astype(CASE_COLUMNS)


def _our_entries(stack: xr.Dataset, source: str) -> Iterator[_Entry]:
    based_on, known_s = np.array(source), gps_seconds(stack.origin.values)[:, None, None]
    if "based_on" in stack:
        based_on = stack.based_on.values.astype(str)[:, None]
        known_s = np.where(based_on == "", known_s, gps_seconds(stack.known_until.values)[:, None])
    bias, sigma = stack.hindcast_bias.values, stack.hindcast_sigma.values
    used, unwell = stack.hindcast_model_used.values.astype(str), stack.hindcast_unwell.values
    for k, model in enumerate(stack.model.values.tolist()):
        yield _Entry(model, bias[k], based_on, known_s, sigma[k], used[k, :, None], unwell[k, :, None])


def _rivals(
    products: Products, source: str, sources: Sequence[Source], origins_s: Floats, targets_s: Floats
) -> Iterator[_Entry]:
    """The broadcast clock as it was sent at each target, and the product's own prediction."""
    if broadcasters := [one for one in sources if one.tier is Tier.BROADCAST]:
        bias, chosen = products.best_at(broadcasters, targets_s)
        names = np.array([one.name for one in broadcasters])[chosen]
        yield _Entry(BROADCAST, bias, names, targets_s[..., None], model_used=np.array(BROADCAST))

    own = [one for one in sources if one.name == source]
    for maker in own or [one for one in sources if one.tier is Tier.ULTRA_RAPID]:
        clocks = products.clocks(maker.name)
        if clocks is not None and clocks.sizes.get("issue"):
            issues_s, leads_s = gps_seconds(clocks.issue.values), clocks.lead.values
            # A hindcast meets the issue that ends at its origin; the extended scheme, the last one published.
            ready_s = issues_s if own else published_at(issues_s, maker.latency_s, maker.period_s)
            issue = np.searchsorted(ready_s, origins_s + TICK_S) - 1
            fair = (issue >= 0) & ((origins_s - issues_s[issue] <= OLD_STEP_S) | (not own))
            ahead_s = targets_s - issues_s[issue, None]
            lead = np.minimum(np.searchsorted(leads_s, ahead_s - TICK_S), len(leads_s) - 1)
            found = fair[:, None] & (np.abs(leads_s[lead] - ahead_s) <= TICK_S)
            bias = np.where(found[..., None], clocks.predicted_bias.values[issue[:, None], lead], np.nan)
            known_s = issues_s[issue, None, None]
            yield _Entry(PRODUCT, bias, np.array(maker.name), known_s, model_used=np.array(PRODUCT))
            return


def _errors(
    entry: _Entry,
    products: Products,
    truths: Sequence[Source],
    truth: Floats,
    chosen: NDArray[np.intp],
    targets_s: Floats,
) -> tuple[Floats, Floats]:
    """The errors without and with the satellites' constants.

    The constants are those of the last day that the forecast saw, or else of the target's day.
    """
    apart = entry.bias - truth
    constants = np.full(apart.shape, np.nan)
    for name in np.unique(entry.based_on).tolist():
        for number, against in enumerate(truths):
            pending = np.isfinite(apart) & (entry.based_on == name) & (chosen == number)
            for time_s in (entry.known_s, targets_s[..., None]):
                days = np.broadcast_to(time_s // DAY_S, apart.shape)
                for day in np.unique(days[pending]):
                    known = products.constants(name, against.name, int(day))
                    np.copyto(constants, known, where=pending & (days == day))
                pending &= np.isnan(constants)
    return without_common(apart - constants, products.satellites), without_common(apart, products.satellites)


def _floors(
    products: Products, truths: Sequence[Source], chosen: NDArray[np.intp], horizons_s: Floats
) -> Floats:
    floors = np.full((2, *chosen.shape), np.nan)
    for number in np.unique(chosen[chosen >= 0]):
        measured = np.array(noise_floors(products.clocks(truths[number].name), horizons_s))  # type: ignore[arg-type]
        np.copyto(floors, measured[:, None], where=chosen == number)
    return floors
