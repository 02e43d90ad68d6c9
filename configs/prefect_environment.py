"""Prefect's and numba's own settings, which they read from the environment when first imported."""

import os
import stat
import tempfile
from contextlib import suppress
from pathlib import Path

_DEFAULTS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
    # A new database takes most of the default 20 s, and more on a busy machine.
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",
    # Recording task runs one at a time stalls SQLite.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "100",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_READ_BATCH_SIZE": "100",
}


def prepare_prefect() -> None:
    """Turn telemetry off, and give Prefect and numba places to write. Whatever the user has set is kept."""
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)
    home = Path(os.path.expanduser("~"))  # noqa: PTH111, as Path.home() raises for a user without one
    if "PREFECT_HOME" not in os.environ and not os.access(home / ".prefect" / "profiles.toml", os.F_OK):
        data = Path(os.environ.get("XDG_DATA_HOME") or home / ".local" / "share", "gnssclock")
        if folder := _writable(data) or _private_temporary():
            os.environ["PREFECT_HOME"] = str(folder / "prefect")
    # numba keeps compiled code beside the source or in ~/.cache; else each run would compile anew.
    has_cache = os.access(Path(__file__).parent, os.W_OK) or os.access(home, os.W_OK)
    if not has_cache and "NUMBA_CACHE_DIR" not in os.environ and (folder := _private_temporary()):
        os.environ["NUMBA_CACHE_DIR"] = str(folder / "numba")


def prefect_home() -> Path:
    return Path(os.environ.get("PREFECT_HOME", "~/.prefect")).expanduser()


def _writable(folder: Path) -> Path | None:
    with suppress(OSError):
        if folder.is_absolute():
            folder.mkdir(parents=True, exist_ok=True)  # Prefect makes only the last folder
            return folder if os.access(folder, os.W_OK) else None
    return None


def _private_temporary() -> Path | None:
    """The same one each time, unless another user has taken its name: cached code is run from it."""
    with suppress(OSError):
        folder = Path(tempfile.gettempdir(), f"gnssclock-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        is_ours = stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o077
        return folder if is_ours else Path(tempfile.mkdtemp(prefix="gnssclock-"))
    return None
