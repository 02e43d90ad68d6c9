"""The choices that bear on every series and every forecast."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, get_args

from gnsscore.clocks.alignment import AlignMethod
from gnsscore.errors import UsageError

if TYPE_CHECKING:
    from gnsscore.vehicles import Metadata

NormalizeMethod = Literal["adaptive", "published"]

THRESHOLD = 6.0  # standard deviations of a clock's own steps
LEAST_THRESHOLD = 3.0


@dataclass(frozen=True)
class Conditioning:
    """What counts as an event, and how one source is put on another's scale. With `raw`, none is sought."""

    method: NormalizeMethod = "adaptive"
    threshold: float = THRESHOLD
    metadata: "Metadata | None" = None
    alignment: AlignMethod = "robust"
    raw: bool = False

    def __post_init__(self) -> None:
        if self.method not in (methods := get_args(NormalizeMethod)):
            raise UsageError(f"normalize does not know {self.method!r}: use {' or '.join(methods)}")
        if not self.threshold >= LEAST_THRESHOLD:
            raise UsageError(
                f"a threshold of {self.threshold} would take noise for events: "
                f"use {LEAST_THRESHOLD:g} or more"
            )


DEFAULT_CONDITIONING = Conditioning()
