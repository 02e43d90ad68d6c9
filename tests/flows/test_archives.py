"""The real commands against real servers that misbehave in every way at once."""

# ruff: noqa: F811
import pytest

from gnsscore.store.layout import Key, Step
from gnsscore.store.raw import Arrival, raw_folder, read_receipt
from gnsscore.store.store import Store
from gnsscore.time import ONE_DAY, day_range
from tests.gnsscore.archive.fixtures import CLK, DAY, SP3, _simulated, archive, named, servers, write_config  # noqa: F401
from tests.gnsscore.archive.servers import LOGIN_PAGE


@pytest.mark.slow
def test_backfill_and_run_get_through_and_store_nothing_bad(cli, prefect_server, archive, servers, tmp_path):
    days = day_range(DAY, DAY + 3 * ONE_DAY)
    web, ftp, ftps = (servers.start(scheme, archive) for scheme in ("https", "ftp", "ftps"))
    elsewhere = servers.start("https", archive, host="localhost")
    for day in days[0], days[3]:  # one for each command
        web.faults[named(CLK, day)] = ["cut", "stall", (429, {"Retry-After": "1"}), (503, {})]
        web.faults[named(SP3, day)] = [(302, {"Location": f"{elsewhere.url}/rapid/{named(SP3, day)}"})]
        web.faults[named(CLK, day).replace("RAP", "FIN")] = [LOGIN_PAGE]
        ftp.faults[named(CLK, day).replace("RAP", "FIN")] = ["cut", "stall", "421 Busy.", LOGIN_PAGE]
        ftps.faults[named(CLK, day).replace("RAP", "FIN")] = ["cut", "stall"]
    mirrors = {"all": [servers.dead(), web.url, ftp.url, ftps.url]}
    sources = {
        tier: {"tier": tier, "files": {"clocks": f"{{all}}/{tier}/{clk}", "orbits": f"{{all}}/{tier}/{sp3}"}}
        for tier, clk, sp3 in [
            ("rapid", CLK, SP3),
            ("final", CLK.replace("RAP", "FIN"), SP3.replace("RAP", "FIN")),
        ]
    }
    config = write_config(
        tmp_path / "c.toml", servers, sources, mirrors=mirrors, attempts=6, stall_timeout="2s"
    )
    config.write_text(f"catch_up_days = 3\n{config.read_text()}")
    options = "--config", config, "--store", tmp_path / "store", "--workers", 1

    for command in (("backfill", days[0], days[2]), ("run", "--date", days[3])):
        result = cli(*command, *options)
        assert result.status == 0, result.err

    assert not any(script for site in (web, ftp, ftps) for script in site.faults.values())
    store = Store.open(tmp_path / "store")
    for tier in sources:
        for day in days:
            kept = {path.name: path.read_bytes() for path in raw_folder(store, tier, day).iterdir()}
            assert kept == {
                path.name: path.read_bytes() for path in (archive / tier).glob(f"*_{day:%Y%j}0000_*")
            }
            assert read_receipt(store, tier, day).state is Arrival.ARRIVED
            assert store.seal(Key(Step.NORMALIZED, tier, day))


def test_without_a_network_the_command_says_so_before_any_work(cli, servers, tmp_path):
    sources = {"lab": {"tier": "rapid", "files": f"{servers.dead()}/{CLK}"}}
    result = cli(
        "run", "--config", write_config(tmp_path / "c.toml", servers, sources), "--store", tmp_path / "s"
    )
    assert result.status == 1
    assert "--from DIR" in result.err and "gnssclock demo" in result.err
