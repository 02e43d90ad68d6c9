"""A flow run from the terminal: a server to talk to, Prefect's chatter in the log, a few lines at the end."""

import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import click

from gnssclock.configs.imports import importing
from gnssclock.flows.cli.progress import progress_bar
from gnssclock.flows.engine.summary import IncompleteRunError, Summary
from gnssclock.flows.engine.watch import watched_by
from gnssclock.flows.server.children import rotate
from gnssclock.flows.server.launch import client_environment, configured_api_url, embedded_server
from gnssclock.flows.server.reach import check_server, explaining_server_faults

_LOG_FORMAT = "%(asctime)s %(levelname)s %(name)s %(task_run_name)s: %(message)s"


def run_flow(
    label: str, log: Path, load_flow: Callable[[], Callable[..., Summary]], **parameters: Any
) -> int:
    """Run a flow and return the exit status. It is imported late, while the server starts."""
    try:
        with prefect_session(log) as ready, progress_bar(label) as progress, watched_by(progress):
            with importing():
                flow = load_flow()
            ready()
            with _tagged():
                summary = flow(**parameters)
    except IncompleteRunError as incomplete:
        click.echo(incomplete.summary)
        click.echo("\n".join(f"gnssclock: {line}" for line in str(incomplete).splitlines()), err=True)
        return 1
    except KeyboardInterrupt:
        click.echo("gnssclock: interrupted. Nothing is lost: the same command goes on from here.", err=True)
        sys.stdout.flush()
        os._exit(130)  # threads that are in the midst of a day would hold up a normal exit
    click.echo(summary)
    return 0


@contextmanager
def prefect_session(log: Path) -> Iterator[Callable[[], None]]:
    """The user's server if one is configured, else our own. It yields a call that waits for the server."""
    rotate(log)
    with ExitStack() as stack:
        url = configured_api_url()
        embedded = None if url else stack.enter_context(embedded_server(log))
        if embedded:
            os.environ.update(client_environment(embedded))
        stack.enter_context(logging_to(log))
        stack.callback(_flush_prefect)
        if url:
            stack.enter_context(explaining_server_faults())
        yield embedded.wait_until_ready if embedded else check_server


@contextmanager
def logging_to(log: Path) -> Iterator[None]:
    with importing():
        import prefect.logging.configuration
        import prefect.main  # sets up the handlers that we replace

    prefect.logging.configuration.setup_logging()
    log.parent.mkdir(parents=True, exist_ok=True)
    handler = logging.FileHandler(log, encoding="utf-8", errors="replace")
    handler.setFormatter(logging.Formatter(_LOG_FORMAT, defaults={"task_run_name": ""}))
    logging.raiseExceptions = False  # a full disk is told once, by the run
    before = {
        logger: logger.handlers for logger in (logging.getLogger(), logging.getLogger("prefect._internal"))
    }
    for logger in before:
        logger.handlers = [handler]
    try:
        yield
    finally:
        for logger, handlers in before.items():
            logger.handlers = handlers
        with suppress(OSError):
            handler.close()


def _tagged() -> Any:
    from prefect import tags

    return tags("gnssclock")


def _flush_prefect() -> None:
    """Prefect sends task states and logs in the background, and our server is about to stop."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    for worker in (EventsWorker, APILogWorker):
        worker.drain_all(timeout=5)
