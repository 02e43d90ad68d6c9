"""`serve`: the server, the runner of the schedules and the recorder, started and stopped together."""

import ipaddress
import os
import socket
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import httpx

from gnssclock.configs.settings import Settings
from gnssclock.flows.server.children import Revived, child, rotate
from gnssclock.flows.server.launch import client_environment, configured_api_url, server, ui_of
from gnssclock.flows.server.reach import check_server
from gnssclock.tasks.record import chosen_streams
from gnsscore.errors import GnssClockError, UsageError
from gnsscore.store.served import save_dashboard_link
from gnsscore.store.store import Store

USER = "gnssclock"


@dataclass(frozen=True)
class Service:
    prefect_ui: str
    url: str
    has_password: bool
    log: Path
    processes: dict[str, subprocess.Popen[bytes]]
    recorder: Revived | None
    client_env: dict[str, str] = field(repr=False)
    """What lets a flow of another process report to this service's Prefect server."""

    def check(self) -> None:
        """Revives the recorder. Raises if another part has died, so that systemd or Docker starts anew."""
        if self.recorder:
            self.recorder.revive()
        rotate(self.log)
        for name, process in self.processes.items():
            if process.poll() is not None:
                raise GnssClockError(f"the {name} stopped with status {process.returncode}: see {self.log}")


@contextmanager
def service(settings: Settings, config: Path | None) -> Iterator[Service]:
    """With a Prefect server of the user's own, ours serves our routes only."""
    login = _login(settings.serve.host)
    store = Store.create(settings.store)
    log, theirs = store.log_path.with_name("serve.log"), configured_api_url()
    if theirs:
        check_server()
    guard = {"PREFECT_SERVER_API_AUTH_STRING": login} if login else {}
    places = [str(path.absolute()) if path else "" for path in (store.root, config, settings.folder)]
    with ExitStack() as stack:
        web = stack.enter_context(
            server(settings.serve.host, settings.serve.port, log, guard, [theirs or "", *places])
        )
        save_dashboard_link(store, _dashboard_link(settings.serve.host, web.url, beside_theirs=bool(theirs)))
        recorder = None
        if chosen_streams(settings):  # at once, since what a stream sends meanwhile is lost
            recorder = Revived(lambda: child("gnssclock.flows.server.recorder", places[:2], log, {}))
            stack.callback(recorder.close)
        web.wait_until_ready()
        env = (
            {} if theirs else client_environment(web) | ({"PREFECT_API_AUTH_STRING": login} if login else {})
        )
        runner = stack.enter_context(child("gnssclock.flows.server.runner", places, log, env))
        yield Service(
            prefect_ui=ui_of(theirs) if theirs else web.url,
            url=web.url,
            has_password=bool(login),
            log=log,
            processes={"server": web.process, "runner of the schedules": runner},
            recorder=recorder,
            client_env=env,
        )


def _dashboard_link(host: str, url: str, *, beside_theirs: bool) -> str:
    """From Prefect's UI. Within our own server a path is enough, and holds behind any proxy or tunnel."""
    if not beside_theirs:
        return "/clocks/"
    named = socket.gethostname() if host in ("", "0.0.0.0", "::") else host
    return str(httpx.URL(url).copy_with(host=named, path="/clocks/"))


def _login(host: str) -> str | None:
    """The password comes from the environment alone: a flag would show in the list of processes."""
    password = os.environ.get("GNSSCLOCK_PASSWORD")
    login = f"{USER}:{password}" if password else os.environ.get("PREFECT_SERVER_API_AUTH_STRING")
    if not login and not _is_loopback(host):
        raise UsageError(
            f"other machines can reach {host or 'that address'}: set a password in GNSSCLOCK_PASSWORD"
        )
    return login or None


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
