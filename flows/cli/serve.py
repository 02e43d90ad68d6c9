"""gnssclock serve"""

import signal
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import click

from gnssclock.configs.settings import Settings, load_settings
from gnssclock.flows.cli.store_options import folder_option, store_options
from gnssclock.flows.server.supervise import USER, Service, service
from gnsscore.time import format_duration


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
    serve_until_stopped(
        load_settings(config, store=store, folder=folder, serve={"host": host, "port": port}), config
    )


def serve_until_stopped(settings: Settings, config: Path | None) -> None:
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    click.echo("Starting the server...", err=True)
    with suppress(KeyboardInterrupt), service(settings, config) as running:
        click.echo("\n".join(_greeting(running, settings)))
        while True:
            running.check()
            time.sleep(1)
    click.echo("Stopped.")


def _greeting(running: Service, settings: Settings) -> Iterator[str]:
    yield f"Dashboard: {running.prefect_ui}"
    yield f"Report:    {running.url}/report"
    yield f"Clocks:    {running.url}/clocks/"
    yield f"Forecast:  {running.url}/clocks/forecast/latest.clk"
    if running.has_password:
        yield f"Log in as {USER}; Prefect's page takes {USER}:PASSWORD in one field."
    times = settings.serve
    live = f"; live {format_duration(settings.issue.every_s)}" if running.recorder else ""
    yield f"Schedules, UTC: run {times.daily}; issue {times.forecast}; score {times.score}{live}"
    yield f"Log: {running.log}. Ctrl-C stops everything."
