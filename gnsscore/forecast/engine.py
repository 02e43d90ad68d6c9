"""One model at one origin: cut the conditioned history, fit, predict, and fall back where that fails."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gnsscore.clocks.conditioning import DEFAULT_CONDITIONING, Conditioning
from gnsscore.dataset import Flag, Floats, Mask
from gnsscore.forecast.health import Health
from gnsscore.forecast.history import History, split_constellations
from gnsscore.forecast.intervals import Intervals
from gnsscore.forecast.models.protocol import Model, Parameters
from gnsscore.forecast.models.rate import LastValue, Rate
from gnsscore.robust import LEAST_ENSEMBLE, median, shared

_SIMPLER_MODELS: tuple[Model, ...] = (Rate(), LastValue())
_UNWELL_RATIO = 10.0  # times the sigma of the constellation's median clock
_UNWELL_LEAST_S = 3e-9  # a caesium clock among masers is not ill
_RUNAWAY_RATE = 2e-8  # more than any navigation message can express


@dataclass(frozen=True)
class Outlook:
    """The forecasts from one origin. A satellite that has none has NaN and an empty name."""

    bias: Floats  # (ahead, satellite), s, on the input's own scale
    sigma: Floats  # (ahead, satellite), s, of the error less the constellation's median error
    model_used: NDArray[np.object_]  # by satellite
    unwell: Mask  # by satellite
    sigma_total: Floats  # (ahead, satellite), s, of the error with nothing removed

    @classmethod
    def blank(cls, horizons: int, satellites: int) -> Self:
        bias, sigma, total = np.full((3, horizons, satellites), np.nan)
        return cls(bias, sigma, np.full(satellites, "", dtype=object), np.zeros(satellites, bool), total)

    def at(self, rows: slice) -> Self:
        """Only these horizons."""
        return replace(self, bias=self.bias[rows], sigma=self.sigma[rows], sigma_total=self.sigma_total[rows])

    @property
    def flags(self) -> NDArray[np.uint16]:
        bits = np.where(self.unwell, Flag.PREDICTED | Flag.UNWELL, Flag.PREDICTED)
        return (np.isfinite(self.bias) * bits).astype(np.uint16)


class Forecaster:
    """Forecasts from any origin of one dataset. Origins are seconds since the GPS epoch.

    With `use_sigma`, `clock_sigma` is each sample's measurement noise. Without, it is ignored:
    the formal errors of precise products say little about their noise. For `found`, see `Constellation`.
    """

    def __init__(
        self,
        clocks: xr.Dataset,
        *,
        use_sigma: bool = False,
        conditioning: Conditioning = DEFAULT_CONDITIONING,
        found: Mapping[date, xr.Dataset] | None = None,
    ) -> None:
        self.clocks, self.satellites = clocks, clocks.satellite.values.astype(str)
        self._columns = {name: column for column, name in enumerate(self.satellites)}
        self.constellations = split_constellations(
            clocks, use_sigma=use_sigma, conditioning=conditioning, found=found
        )
        self.intervals = Intervals(self.constellations, clocks.attrs)
        self._cut_at = np.nan
        self._cut: dict[tuple[float, float], list[History | None]] = {}
        self._health: list[Health] = []

    @cached_property
    def observed_s(self) -> Floats:
        """The epochs that hold an observation."""
        return np.unique(np.concatenate([[], *(group.time_s for group in self.constellations)]))

    def fit(self, model: Model, origin_s: float) -> Parameters:
        """The model's parameters for every satellite; NaN for those without data."""
        fitted: Parameters = {}
        for columns, history, _ in self._histories(model, origin_s):
            for name, values in model.fit(history).items():
                fitted.setdefault(name, np.full(len(self.satellites), np.nan))[columns] = values
        return fitted

    def predict(
        self, model: Model, origin_s: float, ahead_s: Floats, fitted: Parameters | None = None
    ) -> Outlook:
        """The forecasts at `ahead_s` after the origin. `fitted` is what `fit` gave for this same origin."""
        outlook = Outlook.blank(len(ahead_s), len(self.satellites))
        bias, sigma = outlook.bias, outlook.sigma
        # The last horizon, an hour, is where clocks are compared, so that flags do not depend on the others.
        asked_s = np.append(ahead_s, 3600.0)
        for columns, history, health in self._histories(model, origin_s):
            hourly, unsettled = np.full(len(columns), np.nan), health.sigma(asked_s[:, None] - history.last_s)
            for candidate in (model, *_SIMPLER_MODELS):
                if fitted and candidate is model:
                    parameters = {name: values[columns] for name, values in fitted.items()}
                else:
                    parameters = candidate.fit(history)
                made = candidate.predict(history, parameters, asked_s)
                new = np.isnan(hourly) & np.isfinite(made.bias + made.sigma).all(axis=0)
                astray = _astray(history, made.bias, asked_s)
                bias[:, columns[new]] = made.bias[:-1, new]
                sigma[:, columns[new]] = np.hypot(made.sigma, unsettled + astray)[:-1, new]
                outlook.model_used[columns[new]] = candidate.name
                outlook.unwell[columns[new]] = (made.unwell | health.unwell | (astray[-1] > 0))[new]
                hourly[new] = made.sigma[-1, new]
                if np.isfinite(hourly).all():
                    break
            if len(columns) >= LEAST_ENSEMBLE:
                outlook.unwell[columns] |= hourly > max(_UNWELL_RATIO * median(hourly, 0), _UNWELL_LEAST_S)
            sigma[:, columns], outlook.sigma_total[:, columns] = self.intervals.of(
                history.satellites, origin_s, ahead_s, sigma[:, columns]
            )
        return outlook

    def _histories(self, model: Model, origin_s: float) -> Iterator[tuple[NDArray[np.intp], History, Health]]:
        """Each constellation's columns, history and health. Models that ask for the same one share it."""
        if origin_s != self._cut_at:
            self._cut_at, self._cut = origin_s, {}
            self._health = [group.health(origin_s) for group in self.constellations]
        if (reach := (model.history_s, model.full_rate_s)) not in self._cut:
            self._cut[reach] = [group.until(origin_s, *reach) for group in self.constellations]
        for group, history, health in zip(self.constellations, self._cut[reach], self._health, strict=True):
            if history:
                kept = np.isin(group.satellites, history.satellites)
                columns = np.array([self._columns[name] for name in history.satellites])
                yield columns, history, Health(health.steps_s[kept], health.unwell[kept])


def _astray(history: History, bias: Floats, ahead_s: Floats) -> Floats:
    """How far a clock that has lost its lock is carried; 0 for others. It may be put back at any time."""
    unseen_s = ahead_s[:, None] - history.last_s
    rate = (bias[-1] - history.last_bias) / unseen_s[-1]
    own = np.abs(rate - shared(rate))
    return np.where(own > _RUNAWAY_RATE, own * unseen_s, 0.0)
