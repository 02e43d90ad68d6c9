"""Settings of the forecasts."""

import math
from collections.abc import Sequence
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from gnssclock.configs.schema.section import Duration, Section, one_or_many
from gnsscore.forecast.models import DEFAULT_MODEL, make_model, parse_model
from gnsscore.forecast.models.protocol import Model
from gnsscore.time import DAY_S, HOUR_S

ModelName = Annotated[str, AfterValidator(parse_model)]
_BASELINE = "rate"
_WITH_A_LINE = ("linear", "two-stage", "two-stage-end", "two-stage-ar")


class ForecastSettings(Section):
    """The table [forecast]."""

    model: ModelName = DEFAULT_MODEL
    """The model that makes the forecasts."""
    compared: Annotated[tuple[ModelName, ...], BeforeValidator(one_or_many)] = ("two-stage", "linear")
    """Models that are scored beside it. `rate`, the baseline of the skill score, always is."""
    horizon_s: Duration = Field(default=float(DAY_S), alias="horizon", gt=0, le=30 * DAY_S)
    """How far ahead."""
    step_s: Duration = Field(default=900.0, alias="step", ge=1)
    """The interval between forecast epochs."""
    every_s: Duration = Field(default=6.0 * HOUR_S, alias="hindcast_every", ge=900, le=DAY_S)
    """The interval between the origins that are kept for scoring."""
    history_s: Duration = Field(default=31.0 * DAY_S, alias="history", ge=DAY_S, le=31 * DAY_S)
    """The most past data that a model is given, in whole days. Up to that, each gets what it asks for."""
    line_window_s: Duration = Field(default=6.0 * HOUR_S, alias="line_window", gt=0, le=3 * DAY_S)
    """The span to which `linear` and `two-stage` fit their line."""
    refine_s: Duration = Field(default=900.0, alias="refine_window", gt=0)
    """The span that `two-stage` smooths to move its line."""

    @model_validator(mode="after")
    def _check_spans(self) -> Self:
        if self.step_s > self.horizon_s:
            raise ValueError("step must be no longer than horizon")
        if self.refine_s > self.line_window_s:
            raise ValueError("refine_window must be no longer than line_window")
        return self

    @property
    def history_days(self) -> int:
        return self.days_for(self.scored)

    def days_for(self, names: Sequence[str]) -> int:
        """How many days of history these models get."""
        return math.ceil(min(self.history_s, max(self.build(name).history_s for name in names)) / DAY_S)

    @property
    def scored(self) -> tuple[str, ...]:
        """Every model whose hindcasts are kept, the forecasts' own first."""
        return tuple(dict.fromkeys((self.model, *self.compared, _BASELINE)))

    def options(self, name: str) -> dict[str, float]:
        """Those of these settings that bear on one model."""
        window = {"window_s": self.line_window_s} if name in _WITH_A_LINE else {}
        return window | ({"refine_s": self.refine_s} if name.startswith("two-stage") else {})

    def build(self, name: str) -> Model:
        return make_model(name, **self.options(name))
