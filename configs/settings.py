"""The settings: typed defaults, a TOML file over them, flags over that."""

import os
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError

from gnssclock.configs.schema.archive import ArchiveSettings, SourceSettings
from gnssclock.configs.schema.calibration import CalibrationSettings
from gnssclock.configs.schema.clocks import AlignmentSettings, NormalizationSettings
from gnssclock.configs.schema.combination import CombinationSettings
from gnssclock.configs.schema.ephemeris import EphemerisSettings
from gnssclock.configs.schema.forecast import ForecastSettings
from gnssclock.configs.schema.report import ReportSettings
from gnssclock.configs.schema.scoring import IssueSettings, ScoringSettings
from gnssclock.configs.schema.section import LocalPath, Section, one_or_many
from gnssclock.configs.schema.serve import AlertSettings, ServeSettings
from gnssclock.configs.schema.stream import StreamSettings
from gnssclock.configs.toml_file import read_toml
from gnsscore.errors import UsageError
from gnsscore.satellites import parse_satellite, parse_system

__all__ = ["Settings", "load_settings"]

Names = Annotated[tuple[str, ...], BeforeValidator(one_or_many)]
Systems = Annotated[tuple[Annotated[str, AfterValidator(parse_system)], ...], BeforeValidator(one_or_many)]
Slots = Annotated[tuple[Annotated[str, AfterValidator(parse_satellite)], ...], BeforeValidator(one_or_many)]


class Settings(Section):
    """Everything that a flow can be told."""

    store: LocalPath = Field(default_factory=lambda: Path("store").absolute())
    """The folder of results."""
    folder: LocalPath | None = Field(default=None, alias="from")
    """A folder of product files to take in place of the archives."""
    sources: Names = ()
    """The sources to fetch. Empty: the catalogue's defaults, or all that `from` holds."""
    systems: Systems = ()
    """The constellations to process. Empty, with `satellites` empty too: all."""
    satellites: Slots = ()
    """Satellites to process besides those of `systems`."""
    metadata: LocalPath | None = None
    """The IGS satellite metadata SINEX, in place of the fetched one."""
    workers: int | None = Field(default=None, ge=1, le=256)
    """Processes that compute side by side. Unset: by the cores and the amount of work."""
    dask: str | None = None
    """The address of a Dask scheduler whose workers compute in place of local processes."""
    catch_up_days: int = Field(default=28, ge=0, le=366)
    """How far back the daily run looks for products that came late."""

    archive: ArchiveSettings = Field(default_factory=ArchiveSettings)
    source: dict[str, SourceSettings] = Field(default_factory=dict)
    """Sources of the user's own, one table [source.NAME] each."""
    stream: dict[str, StreamSettings] = Field(default_factory=dict)
    """Real-time streams to record and to use, one table [stream.NAME] each."""
    combination: CombinationSettings = Field(default_factory=CombinationSettings)
    alignment: AlignmentSettings = Field(default_factory=AlignmentSettings)
    normalization: NormalizationSettings = Field(default_factory=NormalizationSettings)
    forecast: ForecastSettings = Field(default_factory=ForecastSettings)
    issue: IssueSettings = Field(default_factory=IssueSettings)
    scoring: ScoringSettings = Field(default_factory=ScoringSettings)
    ephemeris: EphemerisSettings = Field(default_factory=EphemerisSettings)
    calibration: CalibrationSettings = Field(default_factory=CalibrationSettings)
    report: ReportSettings = Field(default_factory=ReportSettings)
    serve: ServeSettings = Field(default_factory=ServeSettings)
    alerts: AlertSettings = Field(default_factory=AlertSettings)


def load_settings(config: str | Path | None = None, **flags: Any) -> Settings:
    """The defaults, the TOML file `config` over them, and `flags` over that.

    Flags are top-level keys or tables, with `folder` for `from`; one that is None or empty is not given.
    Without `config`, the file that GNSSCLOCK_CONFIG names is read, if any.
    """
    config = config or os.environ.get("GNSSCLOCK_CONFIG")
    values = read_toml(Path(config)) if config else {}
    for name, flag in flags.items():
        key = "from" if name == "folder" else name
        if isinstance(flag, dict) and isinstance(values.get(key, {}), dict):
            values[key] = values.get(key, {}) | {k: v for k, v in flag.items() if v is not None}
        elif flag not in (None, (), []):
            values[key] = Path(flag).expanduser().absolute() if key in ("store", "from", "metadata") else flag
    try:
        return Settings.model_validate(values, context={"folder": Path(config).parent if config else Path()})
    except ValidationError as error:
        raise UsageError(f"{config or 'settings'}: {_explain(error)}") from None


def _explain(error: ValidationError) -> str:
    """The first fault, by its key. The value is left out, since it may be a secret."""
    fault = error.errors()[0]
    key = ".".join(part for part in fault["loc"] if isinstance(part, str) and "[" not in part)
    reason = fault["msg"].removeprefix("Value error, ").replace("Input should be", "should be")
    reason = reason.replace("a valid tuple", "a list").replace("a valid dictionary", "a table")
    return f"{key}: {reason}" if key else reason
