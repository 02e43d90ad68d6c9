import json
from datetime import date

import numpy as np
import pytest
import xarray as xr

from gnsscore import open_clocks, read_clocks, write_clocks
from gnsscore.clocks import join_tiers
from gnsscore.sources import Source, Tier
from gnsscore.store.issued import issued_key
from gnsscore.store.layout import Key, Step
from gnsscore.store.provenance import Recipe
from gnsscore.store.store import Store
from tests.flows.stores import SATELLITES


def test_status_of_a_sound_store(cli, undisturbed):
    told = cli("status", "--verify", "--store", undisturbed)
    assert told.status == 0
    assert "sim-mgex-final: 2024-03-01 to 2024-03-04, last clock 2024-03-04T23:45:00" in told.out
    account = json.loads(cli("status", "2024-03-02", "2024-03-03", "--json", "--store", undisturbed).out)
    assert (account["ok"], set(account["sources"][0]["days_done"].values())) == (True, {2})


@pytest.mark.parametrize("ending", ["nc", "csv", "parquet", "clk", "sp3"])
def test_an_exported_range_reads_back_as_the_products(cli, archive, undisturbed, tmp_path, ending):
    out, chosen = tmp_path / f"range.{ending}", ("--step", "parsed", "--source", "sim-mgex-rapid")
    assert cli("export", "2024-03-02", "2024-03-03", *chosen, "--store", undisturbed, "-o", out).status == 0
    expected = read_clocks(archive / "rapid").clock_bias.sel(time=slice("2024-03-02", "2024-03-03"))
    np.testing.assert_allclose(read_clocks(out).clock_bias, expected, rtol=0, atol=1e-15)


@pytest.mark.parametrize("split", [[], ["--split"]])
def test_an_export_names_the_days_that_it_lacks(cli, store, tmp_path, split):
    (store / "normalized/sim-mgex-final/2024/2024-03-02.nc").unlink()
    chosen = "--source", "sim-mgex-final", "--satellite", "R01", "--store", store, *split
    told = cli("export", "2024-03-01", "2024-03-05", *chosen, "-o", tmp_path / "out.csv")
    assert (told.status, "lacks 2024-03-02, 2024-03-05," in told.err) == (0, True)


def test_normalized_clocks_go_into_sp3_with_their_orbits(cli, archive, undisturbed, tmp_path):
    told = cli("export", "2024-03-02", "2024-03-02", "--store", undisturbed, "-o", tmp_path / "day.sp3")
    written = read_clocks(tmp_path / "day.sp3", orbits=True).position
    expected = read_clocks(archive / "final", orbits=True).position.sel(orbit_time="2024-03-02")
    assert told.status == 0
    np.testing.assert_allclose(written, expected, rtol=0, atol=2e-3)


def test_an_issued_forecast_is_exported_with_the_orbits_that_it_was_issued_with(cli, archive, tmp_path):
    product = read_clocks(archive / "final", orbits=True).sel(time="2024-03-02", orbit_time="2024-03-02")
    store, key = Store.create(tmp_path), issued_key(np.datetime64("2024-03-01T23:45"))
    store.save(key, product[["clock_bias"]], Recipe({}))
    export = (
        "export",
        "--step",
        "forecasts",
        "--source",
        "issued",
        "--store",
        tmp_path,
        "-o",
        tmp_path / "f.sp3",
    )
    assert "no orbits" in cli(*export).err
    write_clocks(product, store.path(key).with_suffix(".sp3"))
    assert cli(*export).err == ""
    written = read_clocks(tmp_path / "f.sp3", orbits=True).position
    np.testing.assert_allclose(written, product.position, rtol=0, atol=2e-3)


@pytest.mark.parametrize("ending", ["clk", "csv", "nc"])
def test_broadcast_clocks_do_not_pass_for_precise_ones(cli, archive, tmp_path, ending):
    day = read_clocks(archive / "final").sel(time="2024-03-02")[["clock_bias"]]
    sources = Source("final", "A", Tier.FINAL, 0), Source("air", "B", Tier.BROADCAST, 0)
    joined = join_tiers(dict(zip(sources, [day.drop_sel(satellite="R02"), day], strict=True)))
    Store.create(tmp_path).save(Key(Step.ALIGNED, "best", date(2024, 3, 2)), joined, Recipe({}))
    told = cli("export", "--step", "aligned", "--store", tmp_path, "-o", out := tmp_path / f"out.{ending}")
    kept = read_clocks(out).clock_bias.dropna("satellite", how="all").satellite.values
    assert ("R02" in kept, "broadcast clocks that fill gaps of R02" in told.err) == (
        ending == "nc",
        ending != "nc",
    )


@pytest.mark.parametrize("whole", [False, True])
def test_one_file_for_each_day_and_satellite(cli, undisturbed, tmp_path, whole):
    assert (
        cli("export", "--split", *["--whole-steps"] * whole, "--store", undisturbed, "-o", tmp_path).status
        == 0
    )
    assert len(list(tmp_path.glob("*/*.nc"))) == 4 * len(SATELLITES)
    expected = open_clocks(undisturbed, whole_steps=whole).clock_bias.sel(
        time="2024-03-03", satellite=["R02"]
    )
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "2024-03-03/R02.nc").clock_bias, expected)


@pytest.mark.parametrize("step", ["models", "forecasts"])
def test_other_steps_export_too(cli, undisturbed, tmp_path, step):
    assert cli("export", "--step", step, "--store", undisturbed, "-o", tmp_path / "all.nc").status == 0
    assert xr.load_dataset(tmp_path / "all.nc").sizes["day" if step == "models" else "time"] in (4, 4 * 96)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["status"], "there is no store"),
        (["backfill", "2024-03-04", "2024-03-01"], "swap them"),
        (["backfill", "2024-02-30", "2024-03-01"], "'2024-02-30' is not a day"),
        (["run", "--from", "nowhere"], "nowhere does not exist: check --from"),
        (["run", "--config", "none.toml"], "no settings file none.toml"),
        (["prune"], "Say what to prune"),
        (["bakfill"], "backfill"),
    ],
)
def test_a_mistake_gets_a_line_or_two_and_makes_no_store(cli, tmp_path, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    told = cli(*words)
    assert told.status != 0
    assert cause in told.err
    assert len(told.err.splitlines()) <= 2
    assert not list(tmp_path.iterdir())
