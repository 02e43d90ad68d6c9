"""Settings of issued forecasts and of scoring."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, field_validator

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
    leave_out_flagged: bool = False
    """Whether the CLK and SP3 files leave out flagged clocks, for software that reads no flag."""
    every_s: Duration = Field(default=300.0, alias="every", ge=30, le=HOUR_S)
    """With a stream, the interval between issues: whole multiples of 30 s."""
    replay: bool = False
    """Whether to hindcast from only what had been published at each origin, as `backfill --replay` does."""
    replay_every_s: Duration = Field(default=6.0 * HOUR_S, alias="replay_every", ge=900, le=DAY_S)
    """The interval between those origins."""

    @field_validator("every_s")
    @classmethod
    def _lies_on_the_streams_epochs(cls, every_s: float) -> float:
        if every_s % 30:
            raise ValueError("should be a whole multiple of 30 s")
        return every_s


class ScoringSettings(Section):
    """The table [scoring]."""

    truth: Names = ()
    """The precise sources that may serve as truth. Empty: all."""
