"""The commands that run the pipeline: demo, run and backfill."""

from datetime import UTC, date, datetime
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from gnssclock.configs.catalogue import load_catalogue
from gnssclock.configs.recall import recall_sources
from gnssclock.configs.settings import Settings, load_settings
from gnssclock.flows.cli.session import run_flow
from gnssclock.flows.cli.store_options import pipeline_options
from gnssclock.flows.cli.values import DAY
from gnsscore.archive.reach import require_network
from gnsscore.errors import UsageError
from gnsscore.store.store import Store


@click.command()
@click.option("--store", type=click.Path(path_type=Path), default="demo-store", help="The folder of results.")
@click.option("--serve", is_flag=True, help="Simulate the days up to now and a live stream, and serve them.")
@click.option("--port", type=click.IntRange(0, 65535), help="The port of --serve.  [default: 4200]")
def demo(store: Path, serve: bool, port: int | None) -> int:
    """Simulate six days of GLONASS products in the real formats, and run the real flows on them."""
    created = Store.create(store)
    if real := [source.name for source in created.sources() if not source.name.startswith("sim-")]:
        raise UsageError(f"{store} holds real data ({real[0]}): give the demo a --store of its own")
    click.echo("This demo uses SIMULATED data: its figures say nothing about the real satellites.")
    if serve:
        return _late("cli.serve", "serve_demo")(created, port)
    return run_flow("demo", created.log_path, lambda: _late("demo", "demo"), store=created.root)


@click.command()
@click.option("--date", "day", type=DAY, help="The day to bring the store up to.  [default: today]")
@pipeline_options
def run(day: date | None, **options: Any) -> int:
    """Fetch what has been published, process and score it, and issue a forecast.

    It also fills days that came late or were missed. With --from and no --date, it takes the whole folder.
    """
    return _run_checked("run", "daily", options, day=day)


@click.command()
@click.argument("first", type=DAY)
@click.argument("last", type=DAY)
@pipeline_options
@click.option(
    "--replay", is_flag=True, help="Also hindcast from only what had been published at each origin."
)
@click.option("--dry-run", is_flag=True, help="Say what would be done, and do nothing.")
def backfill(first: date, last: date, replay: bool, dry_run: bool, **options: Any) -> int:
    """Take the days FIRST to LAST, both included, through every step.

    What is up to date is left alone, so the same command resumes after Ctrl-C.
    """
    if last < first:
        raise click.UsageError(f"LAST, {last}, lies before FIRST, {first}: swap them.")
    if dry_run:
        click.echo(_preview(first, last, issue={"replay": replay or None}, **options))
        return 0
    return _run_checked("backfill", "backfill", options, first=first, last=last, replay=replay)


def _preview(first: date, last: date, replace_selection: bool, **options: Any) -> str:
    from gnssclock.flows.daily import CHAIN
    from gnssclock.flows.engine.preview import preview
    from gnssclock.tasks.opening import draft_job, require_days

    settings = recall_sources(_checked_settings(**options), last, first)
    job = draft_job(settings, replace_selection=replace_selection)
    require_days(job, first, last)
    return preview(job, CHAIN, first, last)


def _run_checked(name: str, module: str, options: dict[str, Any], **days: Any) -> int:
    """A mistake in the settings, or the lack of a network, is told without waiting for the server."""
    flags = {flag: value for flag, value in options.items() if flag != "replace_selection"}
    last = days.get("last") or days.get("day") or datetime.now(UTC).date()
    settings = recall_sources(_checked_settings(**flags), last, days.get("first"))
    if not settings.folder:
        catalogue = load_catalogue(settings)
        if not catalogue.recorded:  # a stream carries a run alone
            require_network(map(catalogue.product, catalogue.chosen), catalogue.network)
    log = Store.create(settings.store).log_path
    return run_flow(name, log, lambda: _late(module, name), **days, **options)


def _checked_settings(**options: Any) -> Settings:
    settings = load_settings(**options)
    for flag, path in (("--from", settings.folder), ("--metadata", settings.metadata)):
        if path and not path.exists():
            raise UsageError(f"{path} does not exist: check {flag}")
    return settings


def _late(module: str, name: str) -> Any:
    """Prefect reads the server's address when it is imported, so flows are imported once that is known."""
    return getattr(import_module(f"gnssclock.flows.{module}"), name)
