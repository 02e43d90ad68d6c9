"""The newest forecast, always at STORE/forecasts/latest.*. Each file is replaced whole, in one step."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from gnsscore.files import in_turn, replacing, write_bytes
from gnsscore.formats.netcdf import dump_netcdf
from gnsscore.store.delivery import describe
from gnsscore.store.layout import Step
from gnsscore.store.provenance import content_digest
from gnsscore.store.seal import Seal, append_seal, read_seal
from gnsscore.store.store import Store

ENDINGS = ("clk", "sp3", "csv", "json", "nc")


def latest_path(store: Store, ending: str) -> Path:
    return store.root / Step.FORECASTS / f"latest.{ending}"


def latest_header(store: Store) -> dict[str, Any] | None:
    """What `describe` says of it, its `formats`, and in `no_sp3` why there is none. None before the first."""
    try:
        seal = read_seal(latest_path(store, "nc"), verify=False)
    except FileNotFoundError:
        return None
    return seal.summary if seal else None


def save_latest(store: Store, issued: xr.Dataset, texts: Mapping[str, bytes], no_sp3: str | None) -> None:
    """Make it the newest, unless a later one is. `texts` are by ending. A right file is left alone."""
    header = describe(issued) | {"formats": [*texts, "nc"], "no_sp3": no_sp3}
    with in_turn(store.root / Step.FORECASTS / ".latest.lock"):
        before = latest_header(store)
        if before and before["origin"] > header["origin"]:
            return
        if "sp3" not in texts:
            latest_path(store, "sp3").unlink(missing_ok=True)  # it would pass for this forecast's
        for ending, text in texts.items():
            path = latest_path(store, ending)
            if not path.is_file() or path.read_bytes() != text:
                write_bytes(path, text)
        if header != before:  # last, so that a header tells of files that are there
            with replacing(latest_path(store, "nc")) as temporary:
                dump_netcdf(issued, temporary, compact=True)
                append_seal(temporary, Seal("", content_digest(issued), header))
