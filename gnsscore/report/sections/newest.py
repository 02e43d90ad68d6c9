"""The newest issued forecast: its age, the clocks to avoid, and how wide its intervals are."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np
import xarray as xr

from gnsscore.forecast.absence import absent_clocks
from gnsscore.plots import words
from gnsscore.plots.figure import Figure
from gnsscore.plots.forecast import interval_figure
from gnsscore.report.newest import Newest
from gnsscore.report.page.blocks import Block, Cell, Choice, Section, Table, Tile, Tiles
from gnsscore.robust import SIGMAS_95
from gnsscore.satellites import SYSTEMS, columns_by_system, system_of, systems_of
from gnsscore.time import SECOND


def newest_section(newest: Newest | None) -> Section | None:
    if newest is None:
        return None
    intervals = {name: [figure] for name, figure in interval_figures(newest.issued).items()}
    blocks: list[Block] = [
        Tiles(list(forecast_tiles(newest, None))),
        *clocks_to_avoid(newest),
        Choice("constellation", intervals),
    ]
    return Section("Newest", "The newest forecast", blocks)


def forecast_tiles(newest: Newest, now: datetime | None) -> Iterator[Tile]:
    """With ages at the wall clock's `now`. A page that is kept has none, and gives the times themselves."""

    def when(time: str) -> str:
        if now is None:
            return words.minute(np.datetime64(time))
        return f"{words.duration(words.age_s(np.datetime64(time), now))} old"

    facts, end = newest.facts, np.datetime64(newest.facts["valid_until"])
    has_run_out = now is not None and words.age_s(end, now) > 0
    yield Tile(
        "Newest forecast, a hindcast" if facts["kind"] == "hindcast" else "Newest forecast",
        when(facts["origin"]),
        f"{'ran out at' if has_run_out else 'valid until'} {words.minute(end)}, GPS time",
        "bad" if has_run_out else "",
    )
    if facts["data_until"]:
        scale = f"on the time scale of {', '.join(facts['sources'])}"
        yield Tile("Its newest data", when(facts["data_until"]), scale)
    count, troubled = len(newest.satellites), len({*facts["flagged"], *facts["absent"]})
    detail = f"{len(facts['flagged'])} flagged, {len(facts['absent'])} absent"
    yield Tile("Sound clocks", f"{count - troubled} of {count}", detail, "warning" if troubled else "good")


def clocks_to_avoid(newest: Newest) -> Iterator[Table]:
    """Nothing if all are sound."""
    absent, flagged = absent_clocks(newest.issued), newest.facts["flagged"]
    rows: list[list[Cell | str]] = [
        [Cell(name, satellite=True), Cell("absent", "bad"), f"No forecast. {_seen(absent[name])}"]
        if name in absent
        else [Cell(name, satellite=True), Cell("flagged", "warning"), _why_flagged(newest.issued, name)]
        for name in newest.satellites
        if name in absent or name in flagged
    ]
    if rows:
        caption = "A clock that has misbehaved is flagged, until it has shown that it has settled."
        yield Table("Clocks to avoid", caption, ["satellite", "state", "details"], rows, labels=3, wide=True)


def interval_figures(issued: xr.Dataset) -> dict[str, Figure]:
    """By the name of the constellation."""
    systems = columns_by_system(issued.satellite.values).items()
    return {SYSTEMS[letter]: interval_figure(issued.isel(satellite=columns)) for letter, columns in systems}


def _why_flagged(issued: xr.Dataset, name: str) -> str:
    peers = issued.isel(time=0, satellite=systems_of(issued.satellite.values) == system_of(name))
    own, origin = peers.sel(satellite=name), np.datetime64(issued.forecast_origin)
    wide, usual = (words.nanoseconds(SIGMAS_95 * each.clock_sigma.median().item()) for each in (own, peers))
    ahead = words.duration((own.time.values - origin) / SECOND)
    text = f"Its 95% interval {ahead} ahead is ±{wide}, and the median clock's ±{usual}."
    if "newest_sample" in issued and own.newest_sample < peers.newest_sample.max():
        text += f" {_seen(own.newest_sample.values[0])}"
    return text


def _seen(time: str | np.datetime64) -> str:
    return f"Last seen {words.minute(np.datetime64(time))}, GPS time."
