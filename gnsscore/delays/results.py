"""What a calibration gives."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gnsscore.delays.adjustment.estimation import Estimate, Fit
from gnsscore.satellites import SYSTEMS
from gnsscore.time import GPS_EPOCH, as_timedelta, midnight

COLUMNS = ["parameter", "system", "signal", "satellite", "channel", "value", "sigma", "unit"]
_RESIDUAL_COLUMNS = [
    "stage",
    "time",
    "system",
    "signal",
    "satellite",
    "channel",
    "elevation_deg",
    "residual_m",
    "used",
]


@dataclass(frozen=True)
class Calibration:
    """`table` has `parameter, system, signal, satellite, channel, value, sigma, unit`.

    A positive delay lengthens the station's ranges. What the data cannot tell has a row with NaN, and one
    of the `notes` says why. `residuals` are those of each stage's normal points, in metres and GPS time.
    """

    station: str
    reference: str
    table: pd.DataFrame
    residuals: pd.DataFrame
    notes: tuple[str, ...]


@dataclass
class Findings:
    """Collects the stages' rows, residuals and notes."""

    rows: list[tuple[object, ...]] = field(default_factory=list)
    residuals: list[pd.DataFrame] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add(
        self,
        parameter: str,
        estimate: Estimate,
        unit: str = "m",
        *,
        of: tuple[str, str] = ("", ""),
        satellite: str = "",
        channel: float = np.nan,
    ) -> None:
        """`of` is the system and the signal."""
        sigma = estimate.sigma if estimate.is_known else np.nan
        self.rows.append((parameter, *of, satellite, channel, estimate.value, sigma, unit))

    def keep_residuals(self, stage: str, points: pd.DataFrame, fit: Fit) -> None:
        time = midnight(GPS_EPOCH) + as_timedelta(points.seconds.round())
        kept = points.assign(stage=stage, time=time, elevation_deg=np.degrees(points.elevation))
        self.residuals.append(kept.assign(residual_m=fit.residuals, used=fit.kept)[_RESIDUAL_COLUMNS])

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def conclude(self, station: str, reference: str) -> Calibration:
        table = pd.DataFrame(self.rows, columns=COLUMNS).astype(
            {"value": float, "sigma": float, "channel": "Int64"}
        )
        residuals = pd.concat(self.residuals or [pd.DataFrame(columns=_RESIDUAL_COLUMNS)], ignore_index=True)
        return Calibration(
            station, reference, table, residuals.astype({"channel": "Int64"}), tuple(self.notes)
        )


def by_signal(points: pd.DataFrame) -> dict[tuple[str, str], pd.DataFrame]:
    """The points of each system and signal, GLONASS first."""
    return dict(
        sorted(points.groupby(["system", "signal"]), key=lambda item: list(SYSTEMS).index(item[0][0]))
    )


def number_satellites(points: pd.DataFrame) -> tuple[np.ndarray, pd.DataFrame]:
    """Each point's group, and each group's satellite and channel. A new channel makes a new group."""
    grouped = points.groupby(["satellite", "channel"], dropna=False)
    return grouped.ngroup().to_numpy(), grouped.size().index.to_frame(index=False)


def listed(names: Iterable[str], most: int = 12) -> str:
    ordered = sorted(names)
    return " ".join(ordered[:most]) + (f" and {len(ordered) - most} more" if ordered[most:] else "")


def span_text(first: np.datetime64, last: np.datetime64) -> str:
    return " to ".join(np.datetime_as_string(time, unit="s") for time in (first, last))
