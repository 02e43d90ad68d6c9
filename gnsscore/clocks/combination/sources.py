"""The sources that a store's centres make together."""

from collections.abc import Collection, Iterable

from gnsscore.clocks.combination.screening import QUORUM
from gnsscore.sources import COMBINED, Source, Tier

_COMBINERS = ("IGS", COMBINED)


def is_independent(source: Source) -> bool:
    """Whether it is an analysis centre's own precise solution, and not made of other centres'."""
    return source.tier.is_precise and source.centre not in _COMBINERS


def count_centres(sources: Iterable[Source]) -> int:
    return len({source.centre for source in sources})


def contributors(tier: Tier, sources: Iterable[Source], leave_out: Collection[str]) -> list[Source]:
    return [one for one in sources if one.tier is tier and is_independent(one) and one.name not in leave_out]


def combined_sources(
    sources: Collection[Source], tiers: Iterable[str], leave_out: Collection[str]
) -> list[Source]:
    """One for each of `tiers` that has three centres or more. It is as late as the last of them."""
    found = []
    for tier in map(Tier, dict.fromkeys(tiers)):
        members = contributors(tier, sources, leave_out)
        if count_centres(members) >= QUORUM:
            latency_s, period_s = max(one.latency_s for one in members), max(one.period_s for one in members)
            found.append(Source(f"{COMBINED}-{tier}", COMBINED, tier, latency_s, period_s))
    return found
