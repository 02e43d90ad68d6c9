"""What all sections of the settings share: strict keys, and values as people type them."""

import difflib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    ValidationInfo,
    model_validator,
)

from gnsscore.time import format_duration, parse_duration


def _duration(value: Any) -> float:
    return parse_duration(str(value))


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    return (Path((info.context or {}).get("folder", "")) / path.expanduser()).absolute()


def one_or_many(value: Any) -> Any:
    """Lets "R, G" stand for ["R", "G"]."""
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value


# Seconds, typed with a unit. Declare it as `horizon_s: Duration = Field(default=86400, alias="horizon")`.
Duration = Annotated[float, BeforeValidator(_duration), PlainSerializer(format_duration)]
# A relative path starts at the settings file, so that the file means the same from any folder.
LocalPath = Annotated[Path, AfterValidator(_beside_the_file)]


class Section(BaseModel):
    """A table of the settings file. A docstring under a field says what it is for."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        serialize_by_alias=True,
        use_attribute_docstrings=True,
        allow_inf_nan=False,
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        own = [field.alias or name for name, field in cls.model_fields.items()]
        for key in values if isinstance(values, dict) else ():
            if key not in own:
                places = {path.rpartition(".")[2]: path for path in reversed(list(cls.key_paths()))}
                near = difflib.get_close_matches(str(key).lower(), places | dict.fromkeys(own), n=1)
                nearest = near and (near[0] if near[0] in own else places[near[0]])
                hint = f"did you mean {nearest!r}?" if nearest else f"the keys here are {', '.join(own)}"
                raise ValueError(f"unknown key {key!r}; {hint}")
        return values

    @classmethod
    def key_paths(cls) -> Iterator[str]:
        """Every key, those of inner tables as "table.key"."""
        for name, field in cls.model_fields.items():
            key = field.alias or name
            yield key
            if isinstance(field.annotation, type) and issubclass(field.annotation, Section):
                yield from (f"{key}.{inner}" for inner in field.annotation.key_paths())
