"""gnssclock sources: the catalogue, a day's addresses, a trial of them, or what a folder holds."""

from collections.abc import Sequence
from datetime import UTC, date, datetime
from pathlib import Path

import click

from gnssclock.configs.catalogue import Catalogue, load_catalogue
from gnssclock.configs.settings import load_settings
from gnssclock.flows.cli.values import DAY
from gnsscore.archive.check import latest_sure_day, try_mirrors
from gnsscore.archive.folder import Inventory
from gnsscore.archive.network import shown
from gnsscore.archive.product import Product
from gnsscore.archive.reach import require_network
from gnsscore.errors import DataError
from gnsscore.sources import Source, best_first
from gnsscore.streams.check import try_stream
from gnsscore.streams.stream import Stream
from gnsscore.time import format_duration

_PATH = click.Path(path_type=Path)


@click.command()
@click.argument("names", nargs=-1, metavar="[SOURCE]...")
@click.option("--date", "--day", "day", type=DAY, help="Show the addresses of this day.")
@click.option("--check", is_flag=True, help="Try every mirror and stream, and say how each did.")
@click.option(
    "--all", "everything", is_flag=True, help="Check all sources, not only those that a run fetches."
)
@click.option("--from", "folder", type=_PATH, metavar="DIR", help="Show the sources in this folder instead.")
@click.option("--config", type=_PATH, metavar="FILE", help="Settings, as TOML.")
@click.option("--store", type=_PATH, hidden=True)
def sources(
    names: tuple[str, ...],
    day: date | None,
    check: bool,
    everything: bool,
    folder: Path | None,
    config: Path | None,
    store: Path | None,
) -> None:
    """List the catalogue of archives and streams, or check it from this network."""
    settings = load_settings(config, store=store)
    catalogue = load_catalogue(settings)
    if folder:
        if names or day or check:
            raise click.UsageError("--from goes with none of SOURCE, --date and --check")
        return _list_folder(catalogue.scan(folder, settings.store))
    usual = catalogue.chosen if check and not everything else catalogue.products
    usual_streams = catalogue.recorded if (check and not everything) or day else catalogue.streams
    streams = [catalogue.streams[name] for name in names or usual_streams if name in catalogue.streams]
    products = [catalogue.product(name) for name in names or usual if name not in catalogue.streams]
    if check:
        return _check(catalogue, products, streams, day)
    return _list_addresses(products, streams, day) if day else _list_catalogue(catalogue, products, streams)


def _list_catalogue(catalogue: Catalogue, products: Sequence[Product], streams: Sequence[Stream]) -> None:
    rows = [("", "source", "tier", "appears", "holds")]
    entries: list[Product | Stream] = [*products, *streams]
    for entry in entries:
        source = entry.source
        mark = "*" if source.name in (*catalogue.chosen, *catalogue.recorded) else ""
        rows.append((mark, source.name, source.tier, _timing(source), entry.about))
    _print_rows(rows)
    click.echo("\n* is fetched by `run`. --date DAY shows the addresses, and --check tries them.")


def _timing(source: Source) -> str:
    if not source.period_s:
        return "as it is made"
    return f"every {format_duration(source.period_s)}, {format_duration(source.latency_s)} later"


def _list_addresses(products: Sequence[Product], streams: Sequence[Stream], day: date) -> None:
    for stream in streams:
        for role, address in stream.addresses.items():
            click.echo(f"{stream.source.name}, {role}, as they are made\n  {address}")
    for product in products:
        files = [(start, kind) for start in product.issues(day) for kind in product.files]
        if not any(product.addresses(kind, start) for start, kind in files):
            click.echo(f"{product.source.name}: no address for {day}")
        for start, kind in files:
            if addresses := product.addresses(kind, start):
                issue = f" from {start:%Y-%m-%d %H:%M}" if product.is_subdaily else ""
                click.echo(
                    f"{product.source.name}, {kind}{issue}, due {product.due(start):%Y-%m-%d %H:%M} UTC"
                )
                click.echo("\n".join(f"  {shown(address)}" for address in addresses))


def _check(
    catalogue: Catalogue, products: Sequence[Product], streams: Sequence[Stream], day: date | None
) -> None:
    failed = []
    for stream in streams:
        for role, address, error in try_stream(stream, catalogue.access):
            verdict, reason = (error.fault.value, f" ({error.reason})") if error else ("ok", "")
            click.echo(f"{stream.source.name}, {role}\n  {verdict:<16} {address}{reason}")
            if error:
                failed.append(f"{stream.source.name} {role}: {error}")
    _check_archives(catalogue, products, day)
    if failed:
        raise DataError(failed[0])


def _check_archives(catalogue: Catalogue, products: Sequence[Product], day: date | None) -> None:
    require_network(products, catalogue.network)
    now = datetime.now(UTC).replace(tzinfo=None)
    wanted = [(product, day or latest_sure_day(product, now)) for product in products]
    works: dict[tuple[str, str], bool] = {}
    for trial in try_mirrors(wanted, catalogue.network):
        file, failure = (trial.source, trial.kind), trial.failure
        if file not in works:
            click.echo(", ".join(file))
        works[file] = works.get(file, False) or not failure
        verdict, reason = (failure.cause.value, f" ({failure})") if failure else ("ok", "")
        click.echo(f"  {verdict:<17}{trial.address}{reason}")
    failed = [" ".join(file) for file, worked in works.items() if not worked]
    failed += [p.source.name for p in products if not any(name == p.source.name for name, _ in works)]
    if failed:
        raise DataError(f"no mirror gave {', '.join(failed)}: try another --date, or mend the addresses")


def _list_folder(inventory: Inventory) -> None:
    rows = [("source", "tier", "first", "last", "days")]
    for source in best_first(inventory.files):
        days = inventory.files[source]
        rows.append((source.name, source.tier, str(min(days)), str(max(days)), str(len(days))))
    _print_rows(rows)
    for verdict, lines in (("passed over", inventory.passed_over), ("damaged", inventory.damaged)):
        for line in lines:
            click.echo(f"{verdict}: {line}")


def _print_rows(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())
