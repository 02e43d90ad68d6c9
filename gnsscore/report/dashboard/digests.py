"""What is kept of each day for the views of years: of its clocks, its scores and its centres."""

from collections.abc import Sequence
from datetime import date
from functools import lru_cache, partial

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

from gnsscore.clocks import list_events
from gnsscore.clocks.deviations.even_grid import even_interval, on_even_grid
from gnsscore.clocks.deviations.sums import difference_sums
from gnsscore.clocks.ensemble import ensemble_offset
from gnsscore.clocks.events import Events, Kind
from gnsscore.clocks.series import elapsed
from gnsscore.clocks.tiers import TIER_CODES
from gnsscore.dataset import Floats, Mask, clock_dataset, observed_bias
from gnsscore.forecast.scoring.entries import NAIVE, RIVALS
from gnsscore.forecast.scoring.tally import satellite_sums
from gnsscore.plots.gaps import missing_share
from gnsscore.sources import COMBINED, Source, Tier
from gnsscore.store.centres import centres_of_day
from gnsscore.store.layout import BEST, Key, Step
from gnsscore.store.overview import Digest, read_digest, update_digest
from gnsscore.store.scores import read_cases
from gnsscore.store.store import Store
from gnsscore.time import DAY_S, HOUR_S, gps_seconds

SUMS = [
    *("cases", "squares", "own", "naive", "ages"),
    *("banded", "covered", "beyond_sum", "flagged", "flagged_squares"),
]

_THINNED_S = 300  # enough for a deviation at an hour
_LEAST_TERMS = 8
_TEXT, _TIME, _REAL = pa.string(), pa.timestamp("ns"), pa.float64()
_CLOCK_TABLES = {
    "hours": pa.schema(
        {"satellite": _TEXT, "time": _TIME, "phase_s": _REAL, "clean_s": _REAL, "broadcast": pa.bool_()}
    ),
    "events": pa.schema({"satellite": _TEXT, "time": _TIME, "kind": _TEXT, "size_s": _REAL}),
    "days": pa.schema(
        {"satellite": _TEXT} | dict.fromkeys(["missing", "adev", "weight", "begins_s", "ends_s"], _REAL)
    ),
}
_SCORE_TABLES = {
    "sums": pa.schema({"horizon_s": _REAL, "satellite": _TEXT, "model": _TEXT} | dict.fromkeys(SUMS, _REAL))
}
_CENTRE_TABLES = {
    "centres": pa.schema(
        dict.fromkeys(["system", "centre", "combination"], _TEXT)
        | dict.fromkeys(["weight", "sigma_s", "rejected"], _REAL)
    )
}


def update_digests(store: Store, sources: Sequence[Source], model: str) -> None:
    scored = [score_digest(name, model) for name in store.names(Step.SCORES)]
    for digest in (
        clock_digest(tuple(source.name for source in sources)),
        *scored,
        *_centre_digests(sources),
    ):
        update_digest(store, digest)


@lru_cache(8)
def clock_digest(sources: tuple[str, ...]) -> Digest:
    """Of the tiers joined or, on a day without them, of the first of `sources` that has it."""

    def make(store: Store, key: Key) -> dict[str, pd.DataFrame]:
        return clock_tables(store.load(key), hourly=True)

    return Digest("clocks", Step.NORMALIZED, (BEST, *sources), _CLOCK_TABLES, make, {"days": _median_day})


@lru_cache(64)
def score_digest(source: str, model: str) -> Digest:
    """The sums of `model` by horizon and satellite; on a day that did not score it, those of another."""
    return Digest(
        f"scores-{source}",
        Step.SCORES,
        (source,),
        _SCORE_TABLES,
        partial(_score_tables, model),
        {"sums": _added_up},
        model,
    )


def read_centres(store: Store, sources: Sequence[Source], first: date, last: date) -> pd.DataFrame:
    """What each combination found of its centres, by day and constellation. Empty if there is none."""
    tables = [read_digest(store, each, "centres", first, last, {}).table for each in _centre_digests(sources)]
    return pd.concat(tables) if tables else pd.DataFrame(columns=[*_CENTRE_TABLES["centres"].names, "day"])


def clock_tables(normalized: xr.Dataset, *, hourly: bool) -> dict[str, pd.DataFrame]:
    """One normalized day as rows, in seconds and GPS time.

    hours    each sample, or those on the hour: `phase_s` as aligned, and `clean_s` with outliers replaced and
             against the day's ensemble. The steps are in both, since they add up over any range.
    events   as `list_events` gives them
    days     the `missing` share, the Allan deviation at 1 h, the clock's `weight` in the ensemble, and
             the GPS seconds of its first sample, `begins_s`, and of the epoch after its last, `ends_s`
    """
    events, times, satellites = Events.of(normalized), normalized.time.values, normalized.satellite.values
    kept = gps_seconds(times) % _THINNED_S == 0
    if not (hourly and kept.any()):
        kept = np.ones(len(times), bool)
    steps = np.cumsum(events.sizes_of(Kind.JUMP, Kind.DATUM), axis=0)[kept]
    arcs = np.cumsum(events.are(Kind.RESET, Kind.VEHICLE), axis=0)[kept]
    times, phase = times[kept], (observed_bias(normalized) - normalized.clock_correction.values)[kept]
    bias = phase - events.sizes_of(Kind.OUTLIER)[kept] - steps
    offset, weights = ensemble_offset(clock_dataset(times, satellites, bias), daily=True)
    broadcast = np.zeros(bias.shape, bool)
    if "clock_tier" in normalized:  # a broadcast clock is a polynomial, and says nothing of the oscillator
        broadcast = normalized.clock_tier.values[kept] == TIER_CODES[Tier.BROADCAST]

    shown = gps_seconds(times) % HOUR_S == 0 if hourly else np.ones(len(times), bool)
    rows, columns = np.nonzero(np.isfinite(bias) & shown[:, None])
    hours = {
        "satellite": satellites[columns],
        "time": times[rows],
        "phase_s": phase[rows, columns],
        "clean_s": (bias + offset + steps)[rows, columns],
        "broadcast": broadcast[rows, columns],
    }
    measured, breaks = np.where(broadcast, np.nan, bias + offset), np.diff(arcs, axis=0, prepend=0) > 0
    days = {
        "satellite": satellites,
        "missing": missing_share(normalized).to_numpy(),
        # A clock of weight w pulls the ensemble along, and so shows only 1 - w of its variance against it.
        "adev": _allan_at_an_hour(elapsed(times), measured, breaks) / np.sqrt(1 - weights),
        "weight": weights,
        **_presence(normalized),
    }
    return {"hours": pd.DataFrame(hours), "events": list_events(normalized), "days": pd.DataFrame(days)}


def _presence(day: xr.Dataset) -> dict[str, Floats]:
    begins_s, ends_s = np.full((2, day.sizes["satellite"]), np.nan)
    time_s = gps_seconds(day.time.values)
    for column, present in enumerate(np.isfinite(observed_bias(day)).T):
        if len(seen_s := time_s[present]):
            steps_s = np.diff(seen_s if len(seen_s) > 1 else time_s)
            begins_s[column], ends_s[column] = seen_s[0], seen_s[-1] + steps_s.min(initial=DAY_S)
    return {"begins_s": begins_s, "ends_s": ends_s}


def _median_day(days: pd.DataFrame) -> pd.DataFrame:
    return days.groupby(["satellite", "day"], as_index=False).median()


def _added_up(sums: pd.DataFrame) -> pd.DataFrame:
    return sums.groupby(["horizon_s", "satellite", "model", "day"], as_index=False).sum()


def _allan_at_an_hour(seconds: Floats, bias: Floats, breaks: Mask) -> Floats:
    deviations, axis_s = np.full(bias.shape[1], np.nan), even_interval(seconds)
    for column in np.flatnonzero(np.isfinite(bias).sum(axis=0) > _LEAST_TERMS):
        grid = on_even_grid(seconds, bias[:, column], breaks[:, column], axis_s)
        if HOUR_S % grid.interval_s == 0 and 2 * (factor := round(HOUR_S / grid.interval_s)) < len(
            grid.phase
        ):
            allan = next(difference_sums(grid.phase, [factor], grid.arcs)).allan
            if allan.kept >= _LEAST_TERMS:
                deviations[column] = np.sqrt(allan.mean_square / 2) / HOUR_S
    return deviations


def _score_tables(model: str, store: Store, key: Key) -> dict[str, pd.DataFrame]:
    cases = read_cases(store, key)
    if cases is None or cases.empty:
        return {}
    shown = min(cases.model.unique(), key=lambda name: (name != model, name in RIVALS, name == NAIVE, name))
    return {"sums": satellite_sums(cases[cases.model == shown])}


def _centre_digests(sources: Sequence[Source]) -> list[Digest]:
    return [_centre_digest(source.name) for source in sources if source.centre == COMBINED]


@lru_cache(8)
def _centre_digest(combination: str) -> Digest:
    def make(store: Store, key: Key) -> dict[str, pd.DataFrame]:
        return {"centres": centres_of_day(store, key)}

    return Digest(f"centres-{combination}", Step.PARSED, (combination,), _CENTRE_TABLES, make)
