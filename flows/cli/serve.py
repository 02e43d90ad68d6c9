"""gnssclock serve"""

import signal
import time
from contextlib import suppress
from pathlib import Path

import click

from gnssclock.configs.settings import load_settings
from gnssclock.flows.cli.store_options import folder_option, store_options
from gnssclock.flows.server.supervise import USER, service


@click.command()
@store_options
@folder_option
@click.option("--host", help="The address to listen on.  [default: 127.0.0.1]")
@click.option("--port", type=click.IntRange(0, 65535), help="The port.  [default: 4200]")
def serve(
    store: Path | None, config: Path | None, folder: Path | None, host: str | None, port: int | None
) -> None:
    """Start the Prefect server with its UI and the report, and run the schedules until stopped.

    With PREFECT_API_URL set, that server is used. Any address but loopback demands GNSSCLOCK_PASSWORD.
    """
    settings = load_settings(config, store=store, folder=folder, serve={"host": host, "port": port})
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    click.echo("Starting the server...", err=True)
    with suppress(KeyboardInterrupt), service(settings, config) as running:
        times = settings.serve
        click.echo(f"Dashboard: {running.dashboard}\nReport:    {running.report}")
        if running.has_password:
            click.echo(f"Log in as {USER}; Prefect's page takes {USER}:PASSWORD in one field.")
        click.echo(f"Schedules, UTC: run {times.daily}; issue {times.forecast}; score {times.score}")
        click.echo(f"Log: {running.log}. Ctrl-C stops everything.")
        while True:
            running.check()
            time.sleep(1)
    click.echo("Stopped.")
