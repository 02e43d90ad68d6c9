"""The alerts that have been raised, so that each goes out once, whichever process notices first."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from gnsscore.files import write_bytes
from gnsscore.store.store import Store


def claim_alert(store: Store, identity: str) -> bool:
    """True for the first caller with this identity, ever."""
    path = _path(store, "raised", identity)
    if path.exists():
        return False
    try:
        write_bytes(path, identity.encode(), overwrite=False)
    except FileExistsError:
        return False
    return True


def hold_message(store: Store, identity: str, message: dict[str, Any]) -> None:
    """Keep a message until `take_messages` hands it out."""
    write_bytes(_path(store, "unsent", identity), json.dumps([identity, message]).encode())


def take_messages(store: Store) -> Iterator[tuple[str, dict[str, Any]]]:
    """The held messages, each to one caller only. One that cannot be sent must be held again."""
    for path in sorted((store.root / "alerts" / "unsent").glob("[0-9a-f]*")):
        with suppress(FileNotFoundError, ValueError):
            content = path.read_bytes()
            path.unlink()  # fails for all callers but one
            yield json.loads(content)


def _path(store: Store, box: str, identity: str) -> Path:
    return store.root / "alerts" / box / hashlib.sha256(identity.encode()).hexdigest()[:32]
