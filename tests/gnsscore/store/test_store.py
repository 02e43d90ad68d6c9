import json
from datetime import date

import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from gnsscore import DataError, StoreError, open_clocks
from gnsscore.dataset import clock_dataset
from gnsscore.store.layout import Key, Step
from gnsscore.store.provenance import Recipe
from gnsscore.store.store import Store
from gnsscore.time import as_timedelta, midnight

KEY = Key(Step.PARSED, "lab", date(2024, 3, 1))
RECIPE = Recipe({"a.clk": "0123"}, {"systems": ["R"]})


def day_of_clocks(day=KEY.day, satellites=("R01", "R02")):
    bias = np.random.default_rng(day.day).normal(1e-4, 1e-9, (2880, len(satellites)))
    bias[7, 0] = np.nan
    return clock_dataset(midnight(day) + as_timedelta(np.arange(2880) * 30), satellites, bias)


def stored(folder):
    store = Store.create(folder)
    store.save(KEY, day_of_clocks(), RECIPE, {"samples": 5759})
    return store


def test_a_stored_day_opens_in_plain_xarray_and_says_how_it_was_made(tmp_path):
    stored(tmp_path)
    with xr.open_dataset(tmp_path / "parsed/lab/2024/2024-03-01.nc") as plain:
        xr.testing.assert_equal(plain, day_of_clocks())
        assert plain.clock_bias.encoding["chunksizes"] == (2880, 1)
        assert (plain.format_version, json.loads(plain.inputs)) == (1, {"a.clk": "0123"})
        assert json.loads(plain.settings) == {"systems": ["R"]}


def test_a_day_is_current_only_for_its_own_inputs_and_settings(tmp_path):
    store = stored(tmp_path)
    assert store.is_current(KEY, RECIPE)
    assert not store.is_current(KEY, Recipe({"a.clk": "4567"}, RECIPE.settings))
    assert not store.is_current(KEY, Recipe(RECIPE.inputs, {"systems": ["G"]}))


def test_the_content_hash_follows_the_arrays_and_not_the_recipe(tmp_path):
    store = stored(tmp_path)
    before = store.seal(KEY).content
    store.save(KEY, day_of_clocks(), Recipe({}))
    assert store.seal(KEY).content == before
    store.save(KEY, day_of_clocks() + 1e-15, RECIPE)
    assert store.seal(KEY).content != before


@given(place=st.floats(0, 1, exclude_max=True), cut=st.booleans())
def test_any_changed_byte_or_cut_is_noticed(tmp_path_factory, place, cut):
    path = stored(folder := tmp_path_factory.mktemp("store")).path(KEY)
    content = bytearray(path.read_bytes())
    at = int(place * len(content))
    content[at] ^= 0x10
    path.write_bytes(content[:at] if cut else content)
    assert Store(folder).seal(KEY) is None
    with pytest.raises(
        StoreError, match="is damaged: run `gnssclock backfill 2024-03-01 2024-03-01 --store "
    ):
        Store(folder).load(KEY)


def test_a_newer_store_is_refused(tmp_path):
    (stored(tmp_path).root / "store.json").write_text('{"format_version": 2}')
    for way_in in (Store.open, Store.create):
        with pytest.raises(StoreError, match=r"newer store format 2.*upgrade"):
            way_in(tmp_path)


def test_a_newer_file_is_refused_and_not_taken_for_damage(tmp_path):
    with netCDF4.Dataset(stored(tmp_path).path(KEY), "a") as file:
        file.format_version = 2
    with pytest.raises(StoreError, match="newer store format 2"):
        Store(tmp_path).seal(KEY)


def test_a_range_opens_over_all_its_satellites(tmp_path):
    third = date(2024, 3, 3)
    stored(tmp_path).save(Key(Step.PARSED, "lab", third), day_of_clocks(third, ["R02", "G05"]), RECIPE)
    clocks = open_clocks(tmp_path, "2024-03-01", "2024-063", step="parsed")
    assert clocks.clock_bias.count("time").to_series().to_dict() == {"G05": 2880, "R01": 2879, "R02": 5759}
    assert open_clocks(tmp_path, step="parsed", systems=["GPS"]).sizes == {"time": 2880, "satellite": 1}
    with pytest.raises(DataError, match="It has lab, 2024-03-01 to 2024-03-03"):
        open_clocks(tmp_path, step="parsed", source="code")


def test_a_folder_that_is_no_store_is_named(tmp_path):
    with pytest.raises(StoreError, match=f"no store in {tmp_path}"):
        open_clocks(tmp_path)
