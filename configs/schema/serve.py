"""Settings of the server, its schedules and its alerts."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field, SecretStr, field_validator

from gnssclock.configs.schema.section import Section
from gnsscore.errors import UsageError
from gnsscore.time import parse_duration

OFF = "off"
_CRON_LIMITS = ((0, 59), (0, 23), (1, 31), (1, 12), (0, 7))


def _is_cron_field(field: str, limits: tuple[int, int]) -> bool:
    numbers = map(int, re.findall(r"(?<![/#\d])\d+", field))
    is_spelled_right = re.fullmatch(r"(?:[\d*,/#L-]|[A-Za-z]{3})+", field) is not None
    return is_spelled_right and all(limits[0] <= number <= limits[1] for number in numbers)


def _schedule(text: str) -> str:
    words = text.split()
    if len(words) == len(_CRON_LIMITS) and all(map(_is_cron_field, words, _CRON_LIMITS)):
        return " ".join(words)
    if text.strip().lower() in (OFF, ""):
        return OFF
    try:
        if parse_duration(text) >= 1:
            return "".join(words)
    except UsageError:
        pass
    raise ValueError(f'{text!r} is not a schedule: give five cron fields, an interval like "6h", or "off"')


# Five cron fields in UTC, an interval, or "off".
Schedule = Annotated[str, AfterValidator(_schedule)]


class ServeSettings(Section):
    """The table [serve]."""

    host: str = "127.0.0.1"
    """The address to listen on. Any but loopback demands the password in GNSSCLOCK_PASSWORD."""
    port: int = Field(default=4200, ge=0, le=65535)
    """The port of the Prefect UI and the report."""
    daily: Schedule = "0 4 * * *"
    """When the daily job runs. ESA's rapid product is out by then."""
    forecast: Schedule = "10 2,8,14,20 * * *"
    """When a forecast is issued: 20 min after each of ESA's ultra-rapid issues."""
    score: Schedule = "40 9,21 * * *"
    """When to look for new final products and score what they cover."""


class AlertSettings(Section):
    """The table [alerts]."""

    webhook: SecretStr | None = None
    """An address that gets each alert as a JSON POST. GNSSCLOCK_WEBHOOK does the same."""
    skill_drop: float = Field(default=0.2, gt=0)
    """How far the last week's error, relative to the baseline's, may rise above the month before."""

    @field_validator("webhook")
    @classmethod
    def _is_an_address(cls, webhook: SecretStr | None) -> SecretStr | None:
        if webhook and not re.match(r"https?://[^/\s]+", webhook.get_secret_value()):
            raise ValueError("should begin with https:// or http://")
        return webhook
