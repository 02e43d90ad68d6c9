import numpy as np
import pytest

from gnsscore.clocks import align, compare
from gnsscore.delays import RangeModel, calibrate, measure_clocks
from gnsscore.forecast import forecast
from gnsscore.vehicles import read_metadata
from tests.gnsscore.delays.real_stations import (
    disagreement,
    esbjerg,
    halves,
    less_plain_means,
    orbits,
    pair,
    wettzell,
)
from tests.gnsscore.delays.receivers import LIGHT, rows


@pytest.fixture(scope="module")
def model(data):
    return RangeModel(orbits(data))


def test_wettzell_differs_by_channel(data, model):
    table = pair(*wettzell(data), model=model)
    assert 1e9 * rows(table, "channel_slope").value.item() / LIGHT == pytest.approx(-0.9, abs=0.1)
    baseline = table.value[table.parameter.str.startswith("baseline")]
    assert np.linalg.norm(baseline) == pytest.approx(1.6, abs=0.05)


def test_wettzells_halves_agree(data, model, tmp_path):
    parts = zip(*(halves(path, tmp_path) for path in wettzell(data)), strict=True)
    scores = disagreement(*(pair(*part, model=model) for part in parts)).set_index("parameter").z
    assert abs(scores[["channel_slope", "station_delay"]]).max() < 2
    assert 0.5 < np.sqrt((scores["satellite_delay"] ** 2).mean()) < 1.3
    assert abs(scores).max() < 3.5


def test_a_zero_baseline_gives_the_plain_means(data):
    found = less_plain_means(pair(*wettzell(data), baseline=(0, 0, 0)), *wettzell(data)).difference
    assert len(found) > 70
    # The clocks are 0.17 ms apart, which plain means ignore. R18's has a blunder of 30 m in it.
    assert found.index[abs(found) > 0.15].tolist() == [("C1C", "R18")]


def test_channels_from_phase_equal_the_metadata(data):
    table = pair(*sorted((data / "observations/rinex2-samples").iterdir()), baseline=(0, 0, 0))
    metadata, found = (
        read_metadata(data / "aux/igs_satellite_metadata.snx"),
        rows(table, "satellite_delay", signal="C1"),
    )
    assert found.channel.tolist() == [
        metadata.at(s, np.datetime64("2025-01-01")).channel for s in found.satellite
    ]
    assert len(found) == 8


def test_esbjerg_as_a_source_of_clocks(data):
    station, model, products = esbjerg(data)
    table = calibrate(station, model=model).table
    assert 0.3 < rows(table, "residual_rms", "G", "C1W+C2W").value.item() < 1.0
    assert rows(table, "satellite_delay", "G", "C1W+C2W").value.std() < 0.6

    clocks = align(measure_clocks(station, model, delays=table), products)
    assert 0.2 < clocks.clock_bias.notnull().mean() < 0.5
    assert compare(clocks, products).std_s.median() < 0.5e-9
    noon = np.datetime64("2020-06-25T12:00", "ns")
    in_view = clocks.sel(time=slice(noon - np.timedelta64(1, "h"), noon)).clock_bias.notnull().all("time")
    ahead = forecast(clocks.sel(time=slice(noon), satellite=in_view), horizon_s=3600, step_s=900)
    errors = (ahead.clock_bias - products.clock_bias).isel(time=-1)
    assert errors.count() > 8
    assert abs(errors - errors.median()).median() < 1.5e-9
