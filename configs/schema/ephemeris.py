"""Settings of the ephemeris step."""

from typing import Annotated

from pydantic import BeforeValidator

from gnssclock.configs.schema.section import Section, one_or_many
from gnsscore.orbits.fitting import Fit, Method


class EphemerisSettings(Section):
    """The table [ephemeris]."""

    enabled: bool = False
    """Make GLONASS L1OC and L3OC messages for each day."""

    sources: Annotated[tuple[str, ...], BeforeValidator(one_or_many)] = ()
    """Whose orbits to use; if empty, those of every precise source."""

    method: Method = "minimax"
    """Ours, or one of the paper's two."""

    fit: Fit = "velocity-acceleration"
    """What is fitted to the 15 min around tb."""
