"""gnssclock report"""

from datetime import date
from pathlib import Path

import click

from gnssclock.configs.settings import load_settings
from gnssclock.flows.cli.files import output_path
from gnssclock.flows.cli.store_options import store_options
from gnssclock.flows.cli.values import DAY
from gnssclock.tasks.job import Job
from gnssclock.tasks.report import write_report


@click.command()
@store_options
@click.option("--until", type=DAY, help="Leave out the days after this one, to look at an earlier stretch.")
@click.option("--days", type=click.IntRange(1, 62), metavar="N", help="Show the series of this many days.")
@click.option(
    "-o", "--output", type=output_path(".html"), help="Write here, in place of STORE/report/index.html."
)
def report(
    store: Path | None, config: Path | None, until: date | None, days: int | None, output: Path | None
) -> None:
    """Write the HTML report again, from whatever the store holds. It is one file, and needs no network."""
    job = Job.reading(load_settings(config, store=store, report={"detail_days": days}))
    click.echo(f"Report: {write_report(job, path=output, until=until)}")
