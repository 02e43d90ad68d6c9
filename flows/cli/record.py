"""gnssclock record"""

import logging
import signal
import threading
from pathlib import Path

import click

from gnssclock.configs.settings import load_settings
from gnssclock.flows.cli.store_options import store_options
from gnssclock.tasks.record import record_streams


@click.command()
@store_options
def record(store: Path | None, config: Path | None) -> None:
    """Record the real-time streams of the settings into the store, until stopped. `serve` does so too."""
    settings, stop = load_settings(config, store=store), threading.Event()
    log, to_terminal = logging.getLogger("gnssclock"), logging.StreamHandler()
    to_terminal.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    log.setLevel(logging.INFO)
    log.addHandler(to_terminal)
    before = signal.signal(signal.SIGTERM, lambda *_: stop.set())
    try:
        record_streams(settings, stop)
    finally:
        signal.signal(signal.SIGTERM, before)
        log.removeHandler(to_terminal)
