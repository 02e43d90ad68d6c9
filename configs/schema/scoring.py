"""Settings of issued forecasts and of scoring."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from gnssclock.configs.schema.section import Duration, LocalPath, Section, one_or_many
from gnsscore.time import DAY_S, HOUR_S

Names = Annotated[tuple[str, ...], BeforeValidator(one_or_many)]


class IssueSettings(Section):
    """The table [issue]. The model, its history, the horizon and the step are those of [forecast]."""

    formats: Annotated[tuple[Literal["clk", "sp3"], ...], BeforeValidator(one_or_many)] = ("clk", "sp3")
    """What is written beside each issued netCDF file. SP3 needs predicted orbits."""
    orbits: LocalPath | None = None
    """SP3 files that reach ahead, for the issued SP3. Unset: an ultra-rapid source's predicted orbits."""
    oldest_s: Duration = Field(default=21.0 * DAY_S, alias="oldest", ge=HOUR_S, le=60 * DAY_S)
    """A source whose newest sample is older than this is not used."""
    replay: bool = False
    """Whether to hindcast from only what had been published at each origin, as `backfill --replay` does."""
    replay_every_s: Duration = Field(default=6.0 * HOUR_S, alias="replay_every", ge=900, le=DAY_S)
    """The interval between those origins."""


class ScoringSettings(Section):
    """The table [scoring]."""

    truth: Names = ()
    """The precise sources that may serve as truth. Empty: all."""
