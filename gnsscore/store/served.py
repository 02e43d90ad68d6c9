"""Where `serve` shows a store's dashboard, so that any run on that store can link to it."""

from contextlib import suppress
from pathlib import Path

from gnsscore.files import write_bytes
from gnsscore.store.store import Store


def save_dashboard_link(store: Store, link: str) -> None:
    write_bytes(_path(store), link.encode())


def read_dashboard_link(store: Store) -> str | None:
    """None if the store has never been served."""
    with suppress(FileNotFoundError):
        return _path(store).read_text("utf-8", errors="replace")
    return None


def _path(store: Store) -> Path:
    return store.log_path.with_name("dashboard.txt")
