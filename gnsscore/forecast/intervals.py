"""What no model can see in one clock's past, and a forecast's interval must hold all the same."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnsscore.dataset import Floats
from gnsscore.forecast.common_mode import CommonMode
from gnsscore.forecast.history import Constellation


class Intervals:
    """Completes the models' sigmas for the constellations of a dataset that has these attributes."""

    def __init__(self, constellations: Sequence[Constellation], attrs: Mapping[Hashable, Any]) -> None:
        self._common = {group.satellites[0][0]: CommonMode(group) for group in constellations}

    def of(
        self, satellites: NDArray[np.str_], origin_s: float, ahead_s: Floats, sigma: Floats
    ) -> tuple[Floats, Floats]:
        """The sigma and the total sigma (ahead, satellite), s, of one constellation's forecasts."""
        return sigma, np.hypot(sigma, self._common[satellites[0][0]].sigma(origin_s, ahead_s)[:, None])
