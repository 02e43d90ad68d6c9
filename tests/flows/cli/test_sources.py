# ruff: noqa: F811
from tests.gnsscore.archive.fixtures import CLK, _simulated, archive, named, servers, write_config  # noqa: F401
from tests.gnsscore.archive.servers import LOGIN_PAGE


def test_the_catalogue_and_a_day_s_addresses(cli):
    marked = [line.split()[1] for line in cli("sources").out.splitlines()[:-1] if line.startswith("*")]
    assert marked == ["code-mgex-final", "esa-rapid", "esa-ultra", "broadcast"]
    assert "/2430/ESA0OPSRAP_20262140000_01D_30S_CLK.CLK.gz\n" in cli("sources", "--date", "2026-214").out
    assert "did you mean 'esa-rapid'" in cli("sources", "esa-rapide").err


def test_a_folder(cli, archive):
    (archive / "notes.txt").write_text("Nothing much.\n")
    lines = cli("sources", "--from", archive).out.splitlines()
    assert lines[1].split() == ["sim-mgex-final", "final", "2024-03-01", "2024-03-04", "4"]
    assert lines[3].startswith(f"passed over: {archive / 'notes.txt'}")


def test_check_tries_every_mirror(cli, archive, servers, tmp_path):
    sound, locked = servers.start("ftps", archive / "rapid"), servers.start("https", archive / "rapid")
    locked.always = LOGIN_PAGE
    urls = [f"{url}/{CLK}" for url in (sound.url, locked.url, servers.dead(), archive / "final")]
    config = write_config(tmp_path / "c.toml", servers, {"lab": {"tier": "rapid", "files": urls}})
    result = cli("sources", "--check", "--config", config, "--date", "2024-03-01")
    verdicts = [line[:19].strip() for line in result.out.splitlines()[1:]]
    assert (result.status, verdicts) == (0, ["ok", "login needed", "host unreachable", "not there"])
    assert named(urls[0]) in result.out
    result = cli("sources", "--check", "--config", config)
    assert result.status == 1
    assert "no mirror gave lab clocks" in result.err
