"""What each combined day keeps about its centres, and their ranking over time."""

import json
from collections.abc import Mapping
from datetime import date
from typing import Any

import pandas as pd
import xarray as xr

from gnsscore.clocks.combination.combining import Combination
from gnsscore.clocks.combination.summary import by_centre
from gnsscore.satellites import SYSTEMS
from gnsscore.sources import COMBINED
from gnsscore.store.layout import Key, Step
from gnsscore.store.store import Store

_FIGURES = ["weight", "sigma_s", "std_s", "rms_s", "rejected"]
_COLUMNS = ["system", "centre", "source", "satellites", *_FIGURES]


def with_tables(combination: Combination) -> xr.Dataset:
    """One day's clocks, with each column of its two tables as a variable `summary_*` or `rejection_*`."""
    tables = {"summary": combination.summary.drop(columns="day"), "rejection": combination.rejections}
    return combination.clocks.assign(
        {
            f"{table}_{name}": (table, column.to_numpy(str if column.dtype.kind == "O" else None))
            for table, rows in tables.items()
            for name, column in rows.items()
            if len(rows)
        }
    )


def summarize_centres(day: xr.Dataset) -> dict[str, Any]:
    """For the seal of a day from `with_tables`, so that years of it are read quickly."""
    columns = {
        str(name).removeprefix("summary_"): day[name].values for name in day if "summary" in day[name].dims
    }
    if not columns:
        return {"centres": []}
    table = by_centre(pd.DataFrame(columns))[_COLUMNS]
    table[_FIGURES] = table[_FIGURES].map(lambda value: float(f"{value:.4g}"))
    return {"centres": json.loads(table.to_json(orient="records", double_precision=15))}


def centres_of_day(store: Store, key: Key) -> pd.DataFrame:
    """The rows of `centre_history` for one parsed day; none unless it is a combined one."""
    return _frame(_rows(store, key))


def centre_history(store: Store, first: date | None = None, last: date | None = None) -> pd.DataFrame:
    """A row for each `combination`, `day`, `system` and `centre`, with the figures of `by_centre`."""
    names = (name for name in store.names(Step.PARSED) if name.startswith(f"{COMBINED}-"))
    keys = (key for name in names for key in store.keys(Step.PARSED, name))
    inside = (key for key in keys if (first or key.day) <= key.day <= (last or key.day))
    return _frame([row for key in inside for row in _rows(store, key)])


def _rows(store: Store, key: Key) -> list[Mapping[str, Any]]:
    seal = store.seal(key, verify=False)
    centres = seal.summary.get("centres", ()) if seal else ()
    return [{"combination": key.source, "day": key.day, **row} for row in centres]


def _frame(rows: list[Mapping[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=["combination", "day", *_COLUMNS]).astype(
        dict.fromkeys(_FIGURES, float)
    )


def rank_centres(history: pd.DataFrame) -> pd.DataFrame:
    """Within each combination and constellation, the centres by their own noise on their median day."""
    groups = ["combination", "system"]
    table = (
        history.dropna(subset="sigma_s")
        .groupby([*groups, "centre"], as_index=False)
        .agg(
            days=("day", "nunique"),
            sigma_s=("sigma_s", "median"),
            weight=("weight", "mean"),
            rejected=("rejected", "mean"),
        )
    )
    table.insert(2, "rank", table.groupby(groups).sigma_s.rank(method="min").astype(int))
    table["place"] = table.system.map(list(SYSTEMS).index)
    return table.sort_values(["combination", "place", "rank"]).drop(columns="place").reset_index(drop=True)
