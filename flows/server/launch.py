"""Starting the server process. Prefect is not imported here: it reads its settings at import."""

import os
import socket
import subprocess
import sys
import time
from base64 import b64encode
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx

from gnssclock.configs.prefect_environment import prefect_home
from gnssclock.flows.server.children import child
from gnsscore.errors import GnssClockError, UsageError

_START_TIMEOUT_S = 300


@dataclass(frozen=True)
class Server:
    url: str
    process: subprocess.Popen[bytes]
    log: Path

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + _START_TIMEOUT_S
        while self.process.poll() is None and time.monotonic() < deadline:
            try:
                httpx.get(f"{self.url}/api/health", timeout=5, trust_env=False, verify=False)  # plain HTTP
            except httpx.TransportError:
                time.sleep(0.1)
            else:
                return
        raise GnssClockError(f"the Prefect server did not start: {self.log} says why")


@contextmanager
def server(
    host: str, port: int, log: Path, env: Mapping[str, str], service: Sequence[str] = ()
) -> Iterator[Server]:
    """A server that is starting. We open its socket, so its address, or a taken port, is known at once.

    Without the arguments of a `service`, it is Prefect's API alone.
    """
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error
        raise UsageError(
            f"cannot listen on {host}:{port} ({reason}): choose another --host or --port"
        ) from None
    url = url_of(listener)
    defaults = {
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": url,  # else any web page could drive a loopback server
        "PREFECT_SERVER_UI_API_URL": "/api",
        # Prefect serves its UI from a copy, and would make that in its own package, which may be read-only.
        "PREFECT_UI_STATIC_DIRECTORY": str(prefect_home() / "ui"),
        "PREFECT_API_DATABASE_MIGRATE_ON_START": "false",  # app.py does it, under a lock
        "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",
    }
    env = {name: os.environ.get(name, value) for name, value in defaults.items()} | dict(env)
    arguments = [str(listener.fileno()), *service]
    with listener, child("gnssclock.flows.server.app", arguments, log, env, [listener.fileno()]) as process:
        listener.close()
        yield Server(url, process, log)


def url_of(listener: socket.socket) -> str:
    """Where this machine reaches a socket of its own."""
    host, port = listener.getsockname()[:2]
    reached_at = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return str(httpx.URL(scheme="http", host=reached_at, port=port))


def ui_of(api_url: str) -> str:
    return api_url.removesuffix("/").removesuffix("/api")


def api_client(api_url: str, login: str | None, *, direct: bool = False) -> httpx.Client:
    """A plain client of Prefect's REST API. A `direct` one passes by any proxy."""
    headers = {"Authorization": f"Basic {b64encode(login.encode()).decode()}"} if login else {}
    return httpx.Client(base_url=api_url, headers=headers, timeout=10, trust_env=not direct)


@contextmanager
def embedded_server(log: Path) -> Iterator[Server]:
    """A server on loopback for as long as the block lasts, without the UI and the scheduler."""
    lean = {"PREFECT_SERVER_UI_ENABLED": "false", "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false"}
    with server("127.0.0.1", 0, log, lean) as started:
        yield started


def configured_api_url() -> str | None:
    """The Prefect server that the user has chosen, in the environment or in Prefect's own files."""
    if url := os.environ.get("PREFECT_API_URL"):
        return url
    files = (prefect_home() / "profiles.toml", Path("prefect.toml"), Path("pyproject.toml"), Path(".env"))
    if "PREFECT_PROFILES_PATH" not in os.environ and not any(map(_mentions_prefect_url, files)):
        return None
    # Ask Prefect, in another process: once imported here it would not see the address that we set next.
    ask = "from prefect.settings import get_current_settings as get; print(get().api.url or '')"
    return subprocess.run([sys.executable, "-Pc", ask], capture_output=True, text=True).stdout.strip() or None


def _mentions_prefect_url(path: Path) -> bool:
    try:
        text = path.read_text(errors="replace").lower()
    except OSError:
        return False
    return "url" in text and (path.name != "pyproject.toml" or "tool.prefect" in text)


def client_environment(started: Server) -> dict[str, str]:
    """What makes Prefect's client use our server, and reach it directly even behind a proxy."""
    direct = [os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), httpx.URL(started.url).host]
    return {"PREFECT_API_URL": f"{started.url}/api"} | dict.fromkeys(
        ("no_proxy", "NO_PROXY"), ",".join(filter(None, direct))
    )
