"""From daily products to one true series: alignment, combination, comparison, normalization and stability."""

from gnsscore.clocks.alignment import align
from gnsscore.clocks.combination.combining import Combination, combine
from gnsscore.clocks.comparison import compare
from gnsscore.clocks.deviations.sigma_tau import fit_noise, stability
from gnsscore.clocks.ensemble import put_on_ensemble
from gnsscore.clocks.events import list_events
from gnsscore.clocks.normalization import chain_steps, normalize, restore
from gnsscore.clocks.tiers import join_tiers
from gnsscore.typed import offer_as_typed

__all__ = [
    "Combination",
    "align",
    "chain_steps",
    "combine",
    "compare",
    "fit_noise",
    "join_tiers",
    "list_events",
    "normalize",
    "put_on_ensemble",
    "restore",
    "stability",
]

offer_as_typed(globals())
