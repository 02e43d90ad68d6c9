"""What people type gives the same result as the library's own types."""

import inspect
import pickle
import subprocess
import sys
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gnsscore
from gnsscore import UsageError
from gnsscore.forecast import LateSource
from gnsscore.simulation import write_archive
from gnsscore.typed import as_instant

NOON = np.datetime64("2024-03-02T12:00")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("products [1]")
    write_archive(folder, date(2024, 3, 1), 2, satellites=["R01", "R02", "R03", "G01"], formats=["sp3"])
    return folder


@pytest.fixture(scope="module")
def clocks(folder):
    return gnsscore.read_clocks(folder / "final", orbits=True)


@pytest.mark.parametrize(
    "horizon", ["6h", timedelta(hours=6), np.timedelta64(6, "h"), pd.Timedelta("6h"), 21600]
)
def test_a_duration_in_any_form(clocks, horizon):
    expected = gnsscore.forecast.forecast(clocks, model="linear", horizon_s=21600.0, step_s=3600.0)
    assert expected.sizes["time"] == 6
    assert gnsscore.forecast(clocks, horizon, model="linear", step="1h").identical(expected)
    assert gnsscore.forecast(clocks, horizon_s=horizon, model="linear", step_s="1h").identical(expected)
    assert LateSource(clocks, horizon).latency_s == 21600


@pytest.mark.parametrize(
    "at",
    [
        *("2024-03-02 12:00", datetime(2024, 3, 2, 12), pd.Timestamp(NOON), NOON),
        *(datetime(2024, 3, 2, 11, 59, 42, tzinfo=UTC), pd.Timestamp("2024-03-02T14:59:42+03:00")),
    ],
)
def test_a_time_is_gps_time_unless_it_has_a_zone(at):
    assert as_instant(at) == NOON


def test_lists_in_any_form(clocks):
    options = {"every": "6h", "warmup": "1d"}
    expected = gnsscore.backtest(clocks, models=["linear"], horizons_s=[3600.0, 7200.0], **options)
    for horizons in ("1h,2h", ["1h", timedelta(hours=2)], np.array([1, 2], "m8[h]"), np.array([3600, 7200])):
        assert gnsscore.backtest(clocks, model="linear", horizons=horizons, **options).equals(expected)
    assert set(gnsscore.stability(clocks, raw=True, taus="1h").tau_s) == {3600}


def test_patterns_and_names(folder, clocks, monkeypatch):
    monkeypatch.chdir(folder)
    assert gnsscore.read_clocks("**/*FIN*.SP3", orbits=True).identical(clocks)
    assert gnsscore.read_clocks("final/*", satellite="r2").satellite.values.tolist() == ["R02"]
    assert gnsscore.read_clocks("final/*", systems="GPS").satellite.values.tolist() == ["G01"]
    assert gnsscore.read_clocks("final/*", systems="GR", satellites=None).sizes["satellite"] == 4
    assert gnsscore.compare("rapid/*", "final").equals(
        gnsscore.compare(gnsscore.read_clocks("rapid", orbits=True), clocks)
    )


VERBS = {
    "forecast": lambda clocks: gnsscore.forecast(clocks, "1h", model="linear"),
    "backtest": lambda clocks: gnsscore.backtest(clocks, model="rate", horizons="1h", every="12h"),
    "normalize": gnsscore.normalize,
    "stability": gnsscore.stability,
    "compare": lambda clocks: gnsscore.compare(clocks, clocks),
    "align": lambda clocks: gnsscore.align(clocks, clocks),
}


@pytest.mark.parametrize("verb", VERBS.values(), ids=VERBS)
def test_one_satellite_selected(clocks, verb):
    assert verb(clocks.sel(satellite="R02")).equals(verb(clocks.sel(satellite=["R02"])))


def test_one_satellite_is_written_and_its_bias_alone_is_taken(clocks, tmp_path):
    one = clocks.sel(satellite="R02")
    gnsscore.write_clocks(one, tmp_path / "one.sp3")
    back = gnsscore.read_clocks(tmp_path / "one.sp3", orbits=True).sel(satellite="R02")
    np.testing.assert_allclose(back.position, one.position, atol=1e-3)
    assert gnsscore.stability(one.clock_bias, raw=True).equals(
        gnsscore.stability(tmp_path / "one.sp3", raw=True)
    )


def test_a_saved_result_keeps_its_record_and_any_dataset_is_written(clocks, tmp_path):
    normalized = gnsscore.normalize(clocks)
    gnsscore.write_clocks(normalized, tmp_path / "normalized.nc")
    events = gnsscore.list_events(tmp_path / "normalized.nc")
    assert len(events)
    assert events.equals(gnsscore.list_events(normalized))
    gnsscore.write_clocks(xr.Dataset({"delay": ("day", [1.0])}), tmp_path / "other.nc")
    assert xr.load_dataset(tmp_path / "other.nc").delay.item() == 1
    gnsscore.write_clocks(clocks.isel(satellite=0, drop=True), tmp_path / "one.nc")
    assert xr.load_dataset(tmp_path / "one.nc").clock_bias.dims == ("time",)


def test_help_shows_what_may_be_typed():
    for verb in (gnsscore.forecast, gnsscore.forecast.forecast):
        first, second, *_ = inspect.signature(verb).parameters.values()
        assert (first.name, second.name, second.annotation) == (
            "clocks",
            "horizon_s",
            "float | str | timedelta",
        )


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda clocks: gnsscore.forecast(clocks, "6"), "not a duration"),
        (lambda clocks: gnsscore.forecast(clocks, horizon="6h", horizon_s=60), "give one of them"),
        (lambda clocks: gnsscore.stability("absent/*.sp3"), "no file matches"),
        (lambda clocks: gnsscore.stability(clocks.sel(satellite="R01", drop=True)), "whose they are"),
        (lambda clocks: gnsscore.stability(clocks.position), "position holds no clocks"),
        (lambda clocks: gnsscore.stability(pd.DataFrame({"R01": [0.0]})), "DataFrame is no path"),
        (lambda clocks: gnsscore.plot(clocks, satellite=1), "'1' is not a satellite"),
        (lambda clocks: gnsscore.combine([clocks, clocks]), "clocks by name"),
    ],
)
def test_a_mistake_is_named(clocks, call, cause):
    with pytest.raises(UsageError, match=cause):
        call(clocks)


def test_the_verbs_can_be_sent_to_other_processes():
    for verb in (gnsscore.read_clocks, gnsscore.stability, gnsscore.forecast.forecast, gnsscore.open_clocks):
        assert pickle.loads(pickle.dumps(verb)) is verb


def test_the_import_is_light_and_forecast_is_both_package_and_verb_in_any_order():
    program = """
import itertools, sys, gnsscore
assert not {"numpy", "xarray"} & set(sys.modules)
ways = ["import gnsscore.forecast", "from gnsscore.forecast import forecast", "gnsscore.forecast.backtest",
        "from gnsscore import forecast", "import gnsscore.forecast.models", "from gnsscore import *"]
for order in itertools.permutations(ways, 2):
    for name in ("gnsscore", "gnsscore.forecast"):
        sys.modules.pop(name, None)
    import gnsscore
    for way in order:
        exec(way)
        assert callable(gnsscore.forecast) and gnsscore.forecast is sys.modules["gnsscore.forecast"], order
        assert gnsscore.backtest is gnsscore.forecast.backtest and callable(gnsscore.forecast.forecast)
assert not {"matplotlib", "plotly", "prefect"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)
