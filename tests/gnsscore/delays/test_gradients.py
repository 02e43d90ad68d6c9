"""The troposphere's gradients, against the IERS Conventions (2010), equation 9.12."""

from dataclasses import replace

import numpy as np
import pytest

from gnsscore.delays.model.site import Site
from gnsscore.delays.model.troposphere import Troposphere
from tests.gnsscore.delays.receivers import POSITION, START


class Tilted(Troposphere):
    """The air thickens by a millimetre to the north, and thins by half of one to the east."""

    def air(self, site, times):
        gradients = {"north_hydrostatic": np.array([1e-3]), "east_hydrostatic": np.array([-0.5e-3])}
        return replace(super().air(site, times), **gradients)


def test_a_gradient_lengthens_the_paths_towards_it():
    low, azimuths = np.full((1, 4), np.radians(10)), np.radians([[0, 90, 180, 270]])
    level, tilted = (
        air.slant_delay(Site(POSITION), np.array([START]), low, azimuths) for air in (Troposphere(), Tilted())
    )
    mapping = 1 / (np.sin(low[0, 0]) * np.tan(low[0, 0]) + 0.0032)
    assert (tilted - level)[0] == pytest.approx(mapping * 1e-3 * np.array([1, -0.5, -1, 0.5]), rel=0.01)
