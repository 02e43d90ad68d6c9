"""Whose product a file is, when its name does not say."""

import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from gnsscore.archive import names
from gnsscore.archive.contents import has_predictions, is_navigation
from gnsscore.formats.compression import read_bytes
from gnsscore.sources import Source, Tier

_TIER_WORDS = {"ultra": Tier.ULTRA_RAPID, "rapid": Tier.RAPID, "final": Tier.FINAL}
_UNLABELLED = "unlabelled"
_HEADER_BYTES = 6000
_SAME_SOLUTION_S = 2e-12  # SP3 rounds a CLK file's values to 1 ps


def tier_named_in(*texts: str) -> Tier | None:
    """The first tier that the texts mention."""
    found = re.search(rf"(?<![a-z])({'|'.join(_TIER_WORDS)})", "\n".join(texts).lower())
    return _TIER_WORDS[found[1]] if found else None


def known_tier(source: Source) -> Tier | None:
    """None for a source that only ranks as rapid, because nothing told its tier."""
    return None if source.name.endswith(_UNLABELLED) else source.tier


def attribute(
    path: Path,
    product: xr.Dataset,
    *,
    labels: Sequence[str],
    neighbours: Iterable[Source],
    sample_of: Callable[[Source], xr.Dataset | None],
    catalogued: Iterable[Source],
) -> Source:
    """The source of a file, by its header, by `labels` (its name and folders), and by the files beside it.

    A tier that nothing tells is not made up: the source is called "unlabelled", and ranks as rapid.
    """
    if product.attrs.get("clock_origin") == "measured":
        return names.MEASURED
    if is_navigation(product):
        return names.BROADCAST
    centre = names.agency_name(str(product.attrs.get("agency", "")))
    if product.attrs.get("clock_origin") == Tier.REAL_TIME:
        return names.centre_source(centre, "", Tier.REAL_TIME)
    if product.attrs.get("clock_origin") == "broadcast":
        return names.GLONASS_ORBITS if centre == "IGS" else names.centre_source(centre, "", Tier.BROADCAST)
    header = bytes(read_bytes(path)[:_HEADER_BYTES]).decode("latin-1")
    tier = Tier.ULTRA_RAPID if has_predictions(product) else tier_named_in(header, *labels)

    def may_be(source: Source) -> bool:
        return source.centre == centre and (source.tier is tier if tier else source.tier.rank < 2)

    alike = [source for source in neighbours if may_be(source) and _is_alike(product, sample_of(source))]
    if len(alike) == 1:
        return alike[0]
    project = "mgex" if "MGEX" in header or _systems(product) & {"C", "J"} else ""
    if tier:
        return names.centre_source(centre, project, tier)
    known = [source for source in catalogued if may_be(source) and ("-mgex-" in source.name) == bool(project)]
    if len(known) == 1 and known[0] not in neighbours:
        return known[0]
    return names.centre_source(centre, project, Tier.RAPID, _UNLABELLED)


def _systems(product: xr.Dataset) -> set[str]:
    return {satellite[0] for satellite in product.satellite.values}


def _is_alike(product: xr.Dataset, sample: xr.Dataset | None) -> bool:
    """The same constellations, and within the day the same clocks wherever both have one."""
    if sample is None or _systems(product) != _systems(sample):
        return False
    ours, theirs = xr.align(product.clock_bias[1:-1], sample.clock_bias, join="inner")
    return has_predictions(product) or not np.any(np.abs(ours.values - theirs.values) > _SAME_SOLUTION_S)
