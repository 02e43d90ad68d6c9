"""Settings of the delay calibration."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator

from gnssclock.configs.schema.section import Duration, LocalPath, Section, one_or_many
from gnssclock.configs.toml_file import read_toml
from gnsscore.archive.product import Template
from gnsscore.errors import FormatError
from gnsscore.satellites import parse_satellite
from gnsscore.sources import Source, Tier
from gnsscore.store.layout import RESERVED_NAMES


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | Path) else value


def _with_known_placeholders(path: Path) -> Path:
    Template(str(path))
    return path


Pattern = Annotated[LocalPath, AfterValidator(_with_known_placeholders)]
Patterns = Annotated[tuple[Pattern, ...], BeforeValidator(_listed)]
Vector = Annotated[tuple[float, float, float], BeforeValidator(one_or_many)]
Expansion = Annotated[float, Field(ge=0, le=1e-3)]


class DishSettings(Section):
    """The table [calibration.dish]. Lengths are in metres; see `gnsscore.delays.Dish`."""

    axis_offset_m: float | None = Field(default=None, alias="axis_offset")
    """Between the two axes. Unset: it is estimated."""
    foundation_m: float = Field(default=0.0, alias="foundation")
    pillar_m: float = Field(default=0.0, alias="pillar")
    vertex_m: float = Field(default=0.0, alias="vertex")
    subreflector_m: float = Field(default=0.0, alias="subreflector")
    focus: Literal["primary", "secondary"] = "primary"
    foundation_expansion: Expansion = 1.0e-5
    antenna_expansion: Expansion = 1.2e-5
    reference_temperature_c: float = Field(default=10.0, alias="reference_temperature", ge=-60, le=60)
    foundation_lag_s: Duration = Field(default=0.0, alias="foundation_lag")
    antenna_lag_s: Duration = Field(default=0.0, alias="antenna_lag")


class CalibrationSettings(Section):
    """The table [calibration]. Files are named by folder or pattern, with * and placeholders like {DDD}."""

    enabled: bool = False
    """Calibrate the station on each day that is processed."""
    name: str = "station"
    """The name of its delays in the store, and of its clocks as a source."""
    station: Patterns = ()
    """Its observation files or tables of ranges."""
    reference: Patterns = ()
    """Those of the reference receiver. Empty: the ranges are compared with the range model."""
    baseline: Vector | None = None
    """The station less the reference, Earth-fixed, in metres."""
    position: Vector | None = None
    """The station's, Earth-fixed, in metres."""
    clock: Literal["auto", "common", "separate"] = "auto"
    """Whether the two receivers share a clock."""
    orbits: str | None = None
    """The source of orbits and clocks. Unset: the best one that has the day's orbits."""
    antex: LocalPath | None = None
    gpt3: LocalPath | None = None
    """The GPT3 grid, in place of the fetched one."""
    ionex: Patterns = ()
    weather: Pattern | None = None
    ionosphere: Literal["scaled", "combination", "map"] | None = None
    mask_deg: float = Field(default=10.0, alias="mask", ge=0, lt=90)
    reference_satellite: Annotated[str, AfterValidator(parse_satellite)] | None = None
    time_scale: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    dish: DishSettings | None = None
    measure_clocks: bool = False
    """Also store the satellite clocks that the station measures, as a source."""
    latency_s: Duration = Field(default=0.0, alias="latency")
    """How long after a day's end those clocks count as published, in hindcasts."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.source.name in RESERVED_NAMES:
            raise ValueError(f"the name {self.name!r} is the pipeline's own: choose another")
        if self.enabled and not self.station:
            raise ValueError("it is enabled, so `station` must name the observation files")
        if self.baseline and not self.reference:
            raise ValueError("a baseline needs `reference`, the other receiver's files")
        if self.ionosphere == "map" and not self.ionex:
            raise ValueError('ionosphere = "map" needs `ionex`')
        return self

    @property
    def source(self) -> Source:
        return Source(self.name, self.name, Tier.MEASURED, self.latency_s)

    @property
    def sources(self) -> list[Source]:
        """What a run adds to the sources that it fetches."""
        return [self.source] if self.enabled and self.measure_clocks else []


def load_dish(path: Path) -> DishSettings:
    """From a file with the keys of [calibration.dish], or from a settings file that has that table."""
    if not path.is_file():
        raise FormatError(path, "there is no such file: check --dish")
    values = read_toml(path)
    for table in ("calibration", "dish"):
        values = inner if isinstance(inner := values.get(table), dict) else values
    try:
        return DishSettings.model_validate(values)
    except ValidationError as error:
        fault = error.errors()[0]
        reason = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
        raise FormatError(path, " ".join([*map(str, fault["loc"][:1]), reason])) from None
