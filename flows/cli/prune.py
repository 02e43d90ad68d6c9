"""gnssclock prune"""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import click

from gnssclock.configs.settings import load_settings
from gnssclock.flows.cli.session import prefect_session
from gnssclock.flows.cli.store_options import store_options
from gnssclock.flows.cli.values import DURATION
from gnsscore.store.pruning import prune_raw
from gnsscore.store.store import Store


@click.command()
@store_options
@click.option("--raw", "raw_s", type=DURATION, help="Delete the downloads of days older than this, like 90d.")
@click.option("--runs", "runs_s", type=DURATION, help="Delete Prefect's record of runs older than this.")
@click.option("--dry-run", is_flag=True, help="Say what would be deleted, and delete nothing.")
def prune(
    store: Path | None, config: Path | None, raw_s: float | None, runs_s: float | None, dry_run: bool
) -> None:
    """Delete old raw files that have been parsed, and old flow runs. Results are never deleted."""
    if raw_s is None and runs_s is None:
        raise click.UsageError("Say what to prune: --raw 90d, --runs 30d, or both.")
    opened = Store.open(load_settings(config, store=store).store)
    now, verb = datetime.now(UTC), "Would delete" if dry_run else "Deleted"
    if raw_s is not None:
        days, size = prune_raw(opened, (now - timedelta(seconds=raw_s)).date(), dry_run=dry_run)
        click.echo(f"{verb} the raw files of {days} source-days, {size / 1e6:.1f} MB.")
    if runs_s is not None:
        with prefect_session(opened.log_path) as ready:
            from gnssclock.flows.server.history import prune_runs

            ready()
            click.echo(f"{verb} {prune_runs(now - timedelta(seconds=runs_s), dry_run=dry_run)} flow runs.")
