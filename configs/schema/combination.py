"""Settings of the combination of centres."""

from typing import Annotated, Literal

from pydantic import BeforeValidator

from gnssclock.configs.schema.section import Section, one_or_many

Tiers = Annotated[tuple[Literal["final", "rapid", "ultra-rapid"], ...], BeforeValidator(one_or_many)]


class CombinationSettings(Section):
    """The table [combination]."""

    tiers: Tiers = ("final", "rapid")
    """The tiers whose centres are combined, once there are three of them. Empty: none."""
    leave_out: Annotated[tuple[str, ...], BeforeValidator(one_or_many)] = ()
    """Sources that take no part. They are still processed on their own."""
