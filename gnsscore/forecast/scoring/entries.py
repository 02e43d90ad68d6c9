"""What is to be scored: our forecasts and their rivals', for one list of origins and targets."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gnsscore.dataset import Floats
from gnsscore.forecast.extended.feed import published_at
from gnsscore.forecast.hindcasts import HORIZONS_S
from gnsscore.forecast.history import OLD_STEP_S, TICK_S
from gnsscore.forecast.scoring.truth import Products
from gnsscore.sources import Source, Tier
from gnsscore.time import gps_seconds

NAIVE = "rate"
BROADCAST, PRODUCT, STREAM = RIVALS = ("broadcast", "product", "stream")  # scored as models, though not ours


@dataclass(frozen=True)
class Entry:
    """One model's forecasts. Arrays broadcast to (target, satellite), and times are GPS seconds."""

    bias: Floats
    based_on: NDArray[np.str_]  # the source on whose scale they are
    known_s: Floats  # its last epoch that they saw
    newest_s: Floats  # the last epoch that they saw of any source
    model_used: NDArray[np.str_]
    sigma: Floats = field(default_factory=lambda: np.array(np.nan))
    sigma_total: Floats = field(default_factory=lambda: np.array(np.nan))
    unwell: NDArray[np.bool_] = field(default_factory=lambda: np.array(False))


@dataclass(frozen=True)
class Forecasts:
    """The entries of several models, by name and the main one first, for the same origins and targets."""

    kind: str
    origin_s: Floats
    target_s: Floats
    entries: dict[str, Entry]
    in_use: bool = False

    @property
    def main(self) -> Entry:
        return next(iter(self.entries.values()))


def joined(parts: Sequence[Forecasts]) -> list[Forecasts]:
    """Forecasts for the same satellites as one, as far as they are of one kind and of the same models."""
    alike = defaultdict(list)
    for part in parts:
        alike[part.kind, part.in_use, *part.entries].append(part)
    return [_concatenated(group) for group in alike.values()]


def _concatenated(parts: Sequence[Forecasts]) -> Forecasts:
    def column(model: str, name: str) -> np.ndarray:
        arrays = [np.broadcast_to(getattr(part.entries[model], name), part.main.bias.shape) for part in parts]
        return np.concatenate(arrays)

    return replace(
        parts[0],
        origin_s=np.concatenate([part.origin_s for part in parts]),
        target_s=np.concatenate([part.target_s for part in parts]),
        entries={
            model: Entry(*(column(model, one.name) for one in fields(Entry))) for model in parts[0].entries
        },
    )


def on_all_satellites(stacks: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    """Each stack with every satellite that any has, and no forecast for those that it lacked."""
    satellites = sorted({name for stack in stacks for name in stack.satellite.values.tolist()})
    blank = {"hindcast_model_used": "", "hindcast_unwell": False, "based_on": ""}
    return [
        stack
        if stack.satellite.values.tolist() == satellites
        else stack.reindex(satellite=satellites, fill_value=blank)
        for stack in stacks
    ]


def by_horizon(stack: xr.Dataset, source: str) -> Forecasts:
    """A stack's forecasts at the usual horizons and at its last."""
    horizons_s = stack.horizon_s.values
    usual = np.isin(horizons_s, [*HORIZONS_S, horizons_s[-1]])
    return from_stack(stack, source, *np.nonzero(np.tile(usual, (stack.sizes["origin"], 1))))


def from_stack(
    stack: xr.Dataset, source: str, origin: NDArray[np.intp], horizon: NDArray[np.intp]
) -> Forecasts:
    """The forecasts from `source` at these pairs of places in a stack.

    A stack of the extended scheme names the sources that it is `based_on`, and when they were `known_until`.
    """
    origin_s = gps_seconds(stack.origin.values)[origin]

    def seconds(name: str, otherwise: Floats) -> Floats:
        if name not in stack:
            return otherwise
        times = stack[name].values[origin]
        return np.where(np.isnat(times), otherwise, gps_seconds(times))

    based_on = stack.based_on.values.astype(str)[origin] if "based_on" in stack else np.array(source)
    known_s = seconds("known_until", origin_s[:, None])
    newest_s = seconds("newest_sample", known_s)
    bias, sigma = (stack[name].values[:, origin, horizon] for name in ("hindcast_bias", "hindcast_sigma"))
    total = np.full(sigma.shape, np.nan)
    if "hindcast_sigma_total" in stack:
        total = stack.hindcast_sigma_total.values[:, origin, horizon]
    used, unwell = stack.hindcast_model_used.values.astype(str), stack.hindcast_unwell.values
    entries = {
        model: Entry(
            bias[k], based_on, known_s, newest_s, used[k, origin], sigma[k], total[k], unwell[k, origin]
        )
        for k, model in enumerate(stack.model.values.tolist())
    }
    return Forecasts(stack.attrs["kind"], origin_s, origin_s + stack.horizon_s.values[horizon], entries)


def rivals(ours: Forecasts, source: str, products: Products) -> Iterator[tuple[str, Entry]]:
    """The broadcast clock as it was sent at each target, and an ultra-rapid product's own prediction."""
    if broadcasters := [one for one in products.sources if one.tier is Tier.BROADCAST]:
        bias, chosen = products.best_at(broadcasters, ours.target_s)
        names = np.array([one.name for one in broadcasters])[chosen]
        unknown_age = np.array(np.nan)
        yield BROADCAST, Entry(bias, names, ours.main.known_s, unknown_age, np.array(BROADCAST))

    own = [one for one in products.sources if one.name == source]
    for maker in own or [one for one in products.sources if one.tier is Tier.ULTRA_RAPID]:
        clocks = products.clocks(maker.name)
        if clocks is not None and clocks.sizes.get("issue"):
            yield PRODUCT, _prediction(ours, maker, clocks, without_delay=bool(own))
            return


def _prediction(ours: Forecasts, maker: Source, clocks: xr.Dataset, *, without_delay: bool) -> Entry:
    """A hindcast meets the issue that ends at its origin; the extended scheme, the last one published."""
    ends_s, leads_s = gps_seconds(clocks.issue.values), clocks.lead.values
    ready_s = ends_s if without_delay else published_at(ends_s, maker.latency_s, maker.period_s)
    issue = np.searchsorted(ready_s, ours.origin_s + TICK_S) - 1
    fair = issue >= 0
    if without_delay:
        fair &= ours.origin_s - ends_s[issue] <= OLD_STEP_S
    ahead_s = ours.target_s - ends_s[issue]
    lead = np.minimum(np.searchsorted(leads_s, ahead_s - TICK_S), len(leads_s) - 1)
    found = fair & (np.abs(leads_s[lead] - ahead_s) <= TICK_S)
    bias = np.where(found[:, None], clocks.predicted_bias.values[issue, lead], np.nan)
    known_s = ends_s[issue, None]
    return Entry(bias, np.array(maker.name), known_s, known_s, np.array(PRODUCT))
