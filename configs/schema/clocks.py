"""Settings of alignment and normalization."""

from pydantic import Field

from gnssclock.configs.schema.section import Duration, Section
from gnsscore.clocks.alignment import AlignMethod
from gnsscore.clocks.conditioning import LEAST_THRESHOLD, THRESHOLD, NormalizeMethod
from gnsscore.time import HOUR_S


class AlignmentSettings(Section):
    """The table [alignment]."""

    method: AlignMethod = "robust"
    """A term for each epoch and a constant for each satellite and day, or the "published" line a day."""


class NormalizationSettings(Section):
    """The table [normalization]."""

    method: NormalizeMethod = "adaptive"
    """Thresholds that follow each clock's noise, or the "published" 0.55 ns and Kalman filter."""
    threshold: float = Field(default=THRESHOLD, ge=LEAST_THRESHOLD)
    """The least step that is an event, in standard deviations of the clock's own steps."""
    fill_s: Duration = Field(default=0.0, alias="fill", le=6 * HOUR_S)
    """Gaps up to this long are filled with the two-stage line, and flagged."""
