"""Settings of the report."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from gnssclock.configs.schema.section import Section, one_or_many


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, int | float) else one_or_many(value)


Tolerances = Annotated[tuple[Annotated[float, Field(gt=0)], ...], BeforeValidator(_listed)]


class ReportSettings(Section):
    """The table [report]."""

    title: str = "Satellite clock report"
    """The page's heading."""
    tolerances_ns: Tolerances = Field(default=(0.3, 0.5, 1.0, 2.0, 5.0), min_length=1, max_length=5)
    """The page tells how far ahead each satellite holds each of these."""
    level: float = Field(default=0.95, gt=0, lt=1)
    """The share of the errors that must lie within a tolerance."""
    score_days: int = Field(default=30, ge=1, le=36600)
    """The newest days of origins that the scoreboard pools. Skill over time shows all."""
    detail_days: int = Field(default=7, ge=1, le=62)
    """The newest days whose series, events and stability are shown."""
