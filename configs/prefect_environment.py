"""Prefect's own settings, which it reads from the environment when it is first imported."""

import os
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
    """Turn telemetry off and give Prefect a home of our own. Whatever the user has set is kept."""
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)
    if "PREFECT_HOME" not in os.environ and not (Path.home() / ".prefect" / "profiles.toml").exists():
        ours = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share", "gnssclock")
        os.environ["PREFECT_HOME"] = str(ours / "prefect")
        with suppress(OSError):  # commands on files must work with a read-only home
            ours.mkdir(parents=True, exist_ok=True)  # Prefect makes only the last folder
