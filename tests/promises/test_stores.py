"""What any release stored opens whole, and is carried on. `write_store.py` made each format's store.

Format 1 is of commit 74e4bc2. The data are simulated.
"""

import shutil
import tarfile
from pathlib import Path

import pyarrow.parquet as pq
import pytest
import xarray as xr

from gnsscore import open_clocks, open_scores, summarize_scores
from tests.flows.stores import results

FORMATS = sorted(Path(__file__).parent.glob("format-*.tar.xz"))


@pytest.fixture(params=FORMATS, ids=lambda path: path.name)
def store(request, tmp_path, monkeypatch):
    with tarfile.open(request.param) as packed:
        packed.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    return tmp_path / "store"


def test_every_dataset_opens_with_the_values_that_plain_xarray_finds(store):
    paths = sorted(store.glob("*/*/*/*.nc"))
    assert len(paths) == 36
    for path in paths:
        step, source, _, name = path.relative_to(store).parts
        plain = xr.load_dataset(path, decode_timedelta=False)
        ours = open_clocks(store, name[:10], name[:10], step=step, source=source)
        for variable in plain.data_vars:
            found = ours[variable].isel(day=0, drop=True, missing_dims="ignore")
            xr.testing.assert_equal(found, plain[variable])


def test_every_score_is_there_and_is_summed(store):
    cases = sum(pq.read_metadata(path).num_rows for path in store.glob("scores/*/*/*.parquet"))
    assert open_scores(store).to_table().num_rows == cases > 0
    from_the_old_cache = summarize_scores(store).table()
    shutil.rmtree(store / "cache")
    assert from_the_old_cache.equals(summarize_scores(store).table())
    assert {"auto", "rate", "two-stage"} <= set(from_the_old_cache.model)


def test_it_is_reported_on(store, cli):
    for words in (["status", "--verify"], ["scores"], ["export", "-o", "all.clk"], ["report"]):
        done = cli(*words)
        assert (done.status, "warning" in done.err) == (0, False), words
    assert "R04" in (store / "report/index.html").read_text()


def test_a_new_run_carries_it_on(store, cli, prefect_server):
    issued = {path: path.read_bytes() for path in store.glob("forecasts/issued/*/*")}
    assert cli("prune", "--raw", "0").status == 0
    done = cli("run", "--from", "archive", "--config", "settings.toml")
    assert done.status == 0, done.err
    assert {path: path.read_bytes() for path in issued} == issued
    assert "scores/source=issued/year=2024/2024-03-04.parquet" in results(store)
    assert cli("status", "--verify").status == 0

    assert cli("run", "--from", "archive", "--config", "settings.toml", "--store", "new").status == 0
    for name, path in results(Path("new")).items():
        if path.suffix == ".nc":
            xr.testing.assert_equal(xr.load_dataset(store / name), xr.load_dataset(path))
