"""A source: one centre's product at one tier, under all the file names it has had."""

import enum
import re
from collections.abc import Iterable
from dataclasses import dataclass

from gnsscore.errors import UsageError

SIMULATED_CENTRE = "SIM"  # in the simulation's files, so that nobody takes them for real
COMBINED = "combined"  # the centre of a source that is made of other centres


class Tier(enum.StrEnum):
    """How refined a product is, best first."""

    FINAL = "final"
    RAPID = "rapid"
    ULTRA_RAPID = "ultra-rapid"
    REAL_TIME = "real-time"  # a stream of corrections, on the broadcast ephemerides
    MEASURED = "measured"  # the user's own measurements
    BROADCAST = "broadcast"  # also broadcast clocks carried in a precise format, as in `igl`

    @property
    def rank(self) -> int:
        return list(Tier).index(self)

    @property
    def is_precise(self) -> bool:
        """Whether its clocks may serve as the truth for others."""
        return self.rank <= Tier.ULTRA_RAPID.rank


@dataclass(frozen=True)
class Source:
    """`name` is also its folder in the store, such as "gfz-mgex-rapid".

    The product is published in issues, one for each `period_s` of GPS time, and an issue appears
    `latency_s` after the end of its period. With a period of 0, each sample appears on its own.
    """

    name: str
    centre: str
    tier: Tier
    latency_s: float
    period_s: float = 86400.0

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,63}", self.name):
            raise UsageError(f"{self.name!r} cannot name a source: use small letters, digits, - and _")

    @property
    def is_simulated(self) -> bool:
        """Whether the project's own simulation made it."""
        return self.centre.upper() == SIMULATED_CENTRE


def best_first(sources: Iterable[Source]) -> list[Source]:
    """By tier; sources of one tier keep their order."""
    return sorted(sources, key=lambda source: source.tier.rank)
