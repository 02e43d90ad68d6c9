"""The tables of a combination: what each centre gave, and what was not taken as it came."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gnsscore import robust
from gnsscore.clocks.combination.averaging import neighbours
from gnsscore.clocks.combination.clocks import CombinedClocks
from gnsscore.clocks.combination.orbits import CombinedOrbits
from gnsscore.clocks.combination.screening import QUORUM, THRESHOLD, where_shared
from gnsscore.clocks.series import elapsed
from gnsscore.dataset import Floats, Mask, sampling_interval
from gnsscore.satellites import systems_of
from gnsscore.sources import Source
from gnsscore.time import SECOND, Times

ALL = "all"  # in place of a satellite's name: its whole constellation
REASONS = {
    "satellite": "its clock is far from the other centres' for much of the day: left out",
    "outliers": "far from the other centres: left out",
    "step": "a step that the other centres do not have: taken out",
    "jump": "the centre's time scale jumps: taken out",
    "bias": "a constant far from the other centres': taken out",
    "gap": "the centre has no values: the others carry on",
    "orbit": "its orbit is far from the other centres': left out",
    "disputed": "two centres disagree, and no third tells which is wrong: averaged, with a wide sigma",
}
REJECTION_COLUMNS = {
    **dict.fromkeys(("centre", "system", "satellite", "kind"), "str"),
    **dict.fromkeys(("first", "last"), "datetime64[ns]"),
    "samples": "int64",
    **dict.fromkeys(("size_s", "size_m"), "float64"),
}

_ONE_RUN_S = 1800.0  # rejected samples this close together are one entry
_LEAST_BIAS_S = 1e-9


def contributions(
    sources: Sequence[Source], satellites: NDArray[np.str_], clocks: CombinedClocks, orbits: CombinedOrbits
) -> pd.DataFrame:
    """A row for each centre and satellite. See `Combination` for the columns."""
    counts, given = clocks.used.sum(axis=1), clocks.given
    std = np.sqrt(robust.mean(where_shared(np.where(clocks.used, clocks.residuals, np.nan), 2) ** 2, axis=1))
    has_orbit = ~np.isnan(orbits.distances) & ~orbits.rejected
    columns = {
        "samples": counts,
        "rejected": (given & ~clocks.used).sum(axis=1),
        "weight": _shares(counts > 0, clocks.weights),
        "sigma_s": np.sqrt(clocks.variances) + 0 * std,
        "bias_s": clocks.constants,
        "rms_s": np.hypot(clocks.constants, std),
        "std_s": std,
        "orbit_weight": _shares(has_orbit.sum(axis=1) > 0, orbits.weights),
        "orbit_rms_m": np.sqrt(robust.mean(orbits.distances**2, axis=1)),
    }
    centre, column = np.nonzero(given.any(axis=1))
    labels = {
        "centre": np.array([source.centre for source in sources])[centre],
        "source": np.array([source.name for source in sources])[centre],
        "system": systems_of(satellites)[column],
        "satellite": satellites[column],
    }
    return pd.DataFrame(labels | {name: values[centre, column] for name, values in columns.items()})


def _shares(present: Mask, weights: Floats) -> Floats:
    return robust.ratio(present * weights, (present * weights).sum(axis=0))


def by_centre(summary: pd.DataFrame) -> pd.DataFrame:
    """`Combination.summary` with a row for each constellation and centre, the least noisy first.

    Noise is the median satellite's, `weight` the mean, and `rejected` a share of the samples.
    """
    table = summary.groupby(["system", "centre"], sort=False).agg(
        source=("source", "first"),
        satellites=("satellite", "nunique"),
        weight=("weight", "mean"),
        **{name: (name, "median") for name in ("sigma_s", "std_s", "rms_s", "orbit_rms_m")},
        **{name: (name, "sum") for name in ("samples", "rejected")},
    )
    table["rejected"] /= table.pop("samples") + table.rejected
    table = table.reset_index().assign(place=lambda rows: pd.factorize(rows.system)[0])
    return table.sort_values(["place", "sigma_s"]).drop(columns="place").reset_index(drop=True)


class Rejections:
    """Gathers the rows of `Combination.rejections` for one constellation and day."""

    def __init__(self, sources: Sequence[Source], satellites: NDArray[np.str_]) -> None:
        self.rows: list[dict[str, Any]] = []
        self._sources, self._satellites = sources, satellites

    def of_clocks(self, times: Times, clocks: CombinedClocks) -> None:
        present, verdict = clocks.given, clocks.verdict
        for centre, column in np.argwhere(verdict.wrong):
            size_s = float(robust.rms(clocks.residuals[centre, :, column]))
            self._add("satellite", centre, column, times[present[centre, :, column]], size_s=size_s)
        for kind, cells in (("outliers", verdict.outliers & present), ("disputed", clocks.disputed)):
            for centre, column, rows in _runs(times, cells):
                size_s = _largest(clocks.residuals[centre, rows, column])
                self._add(kind, centre, column, times[rows], size_s=size_s)
        for step in clocks.steps:
            kind = "jump" if step.column is None else "step"
            self._add(kind, step.centre, step.column, times[[step.row]], size_s=step.size)
        for centre, column in np.argwhere(_far_constants(clocks.constants)):
            size_s = clocks.constants[centre, column]
            self._add("bias", centre, column, times[present[centre, :, column]], size_s=size_s)
        self._of_gaps(times, present)

    def of_orbits(self, times: Times, orbits: CombinedOrbits) -> None:
        for centre, column, rows in _runs(times, orbits.rejected):
            self._add(
                "orbit", centre, column, times[rows], size_m=_largest(orbits.distances[centre, rows, column])
            )

    def _of_gaps(self, times: Times, present: Mask) -> None:
        """What a centre lacks of its own satellites, at its own sampling, while another centre has it."""
        active, seconds = present.sum(axis=2, keepdims=True) > 0, elapsed(times)
        intervals = np.array(
            [sampling_interval(times[rows]) if rows.sum() > 1 else np.inf for rows in active[..., 0]]
        )
        nearest = np.minimum(*(np.abs(seconds[rows] - seconds[:, None]) for rows in neighbours(active)))
        for centre, _, rows in _runs(times, nearest >= intervals[:, None, None]):
            self._add("gap", centre, None, times[rows])
        lacking = active & ~present & present.any(axis=0) & present.any(axis=1, keepdims=True)
        for centre, column, rows in _runs(times, lacking):
            self._add("gap", centre, column, times[rows])

    def _add(self, kind: str, centre: int, column: int | None, times: Times, **size: Any) -> None:
        place = {
            "centre": self._sources[centre].centre,
            "system": str(systems_of(self._satellites)[0]),
            "satellite": ALL if column is None else str(self._satellites[column]),
        }
        sizes = {name: float(value) for name, value in size.items()}
        self.rows.append(
            place | {"kind": kind, "first": times[0], "last": times[-1], "samples": len(times)} | sizes
        )


def _runs(times: Times, cells: Mask) -> Iterator[tuple[int, int, NDArray[np.intp]]]:
    for centre, column in np.argwhere(cells.any(axis=1)).tolist():
        rows = np.flatnonzero(cells[centre, :, column])
        for run in np.split(rows, 1 + np.flatnonzero(np.diff(times[rows]) / SECOND > _ONE_RUN_S)):
            yield centre, column, run


def _largest(values: Floats) -> float:
    return values[np.nan_to_num(np.abs(values)).argmax()]


def _far_constants(constants: Floats) -> Mask:
    outvoted = where_shared(constants, QUORUM)
    usual = np.fmax(robust.clipped_rms(outvoted.T)[:, None], robust.clipped_rms(outvoted.ravel()))
    return np.abs(outvoted) > np.fmax(THRESHOLD * usual, _LEAST_BIAS_S)
