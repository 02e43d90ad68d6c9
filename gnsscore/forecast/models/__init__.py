"""The table of models. A new one is a module here and a line below."""

import difflib
import importlib
from typing import Any

from gnsscore.errors import UsageError
from gnsscore.forecast.models.protocol import Model

DEFAULT_MODEL = "auto"

# name: (module, class, options). A module is imported when it is asked for.
_TABLE: dict[str, tuple[str, str, dict[str, Any]]] = {
    "auto": ("auto.model", "Auto", {}),
    "kalman": ("kalman", "Kalman", {}),
    "two-stage": ("two_stage", "TwoStage", {}),
    "two-stage-end": ("two_stage", "TwoStage", {"anchor": "end"}),
    "two-stage-ar": ("two_stage_ar", "TwoStageAR", {}),
    "linear": ("polynomial", "Linear", {}),
    "quadratic": ("polynomial", "Quadratic", {}),
    "rate": ("rate", "Rate", {}),
}
MODEL_NAMES = tuple(_TABLE)


def parse_model(text: str) -> str:
    """The name of a model as it stands in the table."""
    name = text.strip().lower().replace("_", "-")
    if name in _TABLE:
        return name
    near = difflib.get_close_matches(name, _TABLE, n=1)
    hint = f"did you mean {near[0]}? " if near else ""
    raise UsageError(f"{text!r} is not a model: {hint}The models are {', '.join(_TABLE)}")


def make_model(model: str | Model, **options: Any) -> Model:
    """The model of that name, with `options` over its defaults. A model itself is passed through."""
    if not isinstance(model, str):
        return model
    name = parse_model(model)
    module, kind, defaults = _TABLE[name]
    build = getattr(importlib.import_module(f"{__name__}.{module}"), kind)
    return build(**{"name": name} | defaults | options)
