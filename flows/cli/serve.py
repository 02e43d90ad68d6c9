"""gnssclock serve"""

import os
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import click
import numpy as np

from gnssclock.configs.settings import Settings, load_settings
from gnssclock.flows.cli.session import run_flow
from gnssclock.flows.cli.store_options import folder_option, store_options
from gnssclock.flows.server.supervise import USER, Service, service
from gnsscore.store.store import Store
from gnsscore.time import format_duration, gps_now

_DEMO_FAILS_AFTER = np.timedelta64(3, "m")


@click.command()
@store_options
@folder_option
@click.option("--host", help="The address to listen on.  [default: 127.0.0.1]")
@click.option("--port", type=click.IntRange(0, 65535), help="The port.  [default: 4200]")
def serve(
    store: Path | None, config: Path | None, folder: Path | None, host: str | None, port: int | None
) -> None:
    """Serve the forecast, the dashboard and Prefect's UI, record the streams, and run the schedules.

    With PREFECT_API_URL set, that server is used. Any address but loopback demands GNSSCLOCK_PASSWORD.
    """
    _serve_until_stopped(
        load_settings(config, store=store, folder=folder, serve={"host": host, "port": port}), config
    )


def serve_demo(store: Store, port: int | None) -> int:
    """The service on a simulated stream, with a first daily run to fill its store."""
    from gnssclock.flows.live_demo import FAILING, clear_demo, simulated_world

    def fill(running: Service) -> None:
        os.environ.update(running.client_env)
        run_flow(
            "run",
            store.log_path,
            lambda: import_module("gnssclock.flows.daily").run,
            store=store.root,
            config=config,
        )
        click.echo(f"Open {running.url}/clocks/. A forecast is issued every minute, for a day.")

    clear_demo(store)
    fails_at = gps_now() + _DEMO_FAILS_AFTER
    when = fails_at.astype("datetime64[m]")
    click.echo(f"The clock of {FAILING} will fail at {when}, GPS time: watch for it on the dashboard.")
    with simulated_world(store, fails_at) as config:
        _serve_until_stopped(load_settings(config, store=store.root, serve={"port": port}), config, fill)
    return 0


def _serve_until_stopped(
    settings: Settings, config: Path | None, at_start: Callable[[Service], None] = lambda _: None
) -> None:
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    click.echo("Starting the server...", err=True)
    with suppress(KeyboardInterrupt), service(settings, config) as running:
        click.echo("\n".join(_greeting(running, settings)))
        at_start(running)
        while True:
            running.check()
            time.sleep(1)
    click.echo("Stopped.")


def _greeting(running: Service, settings: Settings) -> Iterator[str]:
    yield f"Prefect:   {running.prefect_ui}"
    yield f"Report:    {running.url}/report"
    yield f"Dashboard: {running.url}/clocks/"
    yield f"Forecast:  {running.url}/clocks/forecast/latest.clk"
    if running.has_password:
        yield f"Log in as {USER}; Prefect's page takes {USER}:PASSWORD in one field."
    times = settings.serve
    live = f"; live {format_duration(settings.issue.every_s)}" if running.recorder else ""
    yield f"Schedules, UTC: run {times.daily}; issue {times.forecast}; score {times.score}{live}"
    yield f"Log: {running.log}. Ctrl-C stops everything."
