"""The published experiment, on simulated ranges."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from gnsscore.delays import Station, measure_clocks
from gnsscore.delays.model.range_model import Modelled
from gnsscore.delays.model.site import Site
from gnsscore.errors import DataError
from tests.gnsscore.delays.experiment import (
    PUBLISHED,
    SATELLITE_UNCERTAINTY_M,
    STATIONS,
    WAYS,
    Experiment,
    coverage,
    published_station,
)


@pytest.fixture(scope="module")
def experiment():
    return Experiment()


@pytest.mark.parametrize("way", WAYS)
def test_four_days_recover_all_that_was_put_in(experiment, way):
    calibration = experiment.calibrate(way)
    errors = experiment.errors(calibration)
    assert len(errors) == 18
    assert (abs(errors.error) < 3.5 * errors.sigma).all()
    assert (errors.sigma[errors.parameter != "receive_delay"] < 0.04).all()
    assert set(calibration.residuals.stage) == {"station", "antenna", "link"}


def test_the_axis_offset_needs_no_reference_but_the_delay_does(experiment):
    table = experiment.calibrate(alone=True).table.set_index("parameter")
    assert table.value["axis_offset"] == pytest.approx(0.571, abs=0.1)
    assert np.isnan(table.value["station_delay"])


def test_a_link_with_sessions_of_its_own(experiment):
    ranges = experiment.ranges.station
    on_link = ranges.time.dt.minute // 10 % 2 == 1
    station = experiment.station_from(ranges[on_link == (ranges.signal == "S")])
    errors = experiment.errors(experiment.calibrate(station=station)).query("parameter == 'transmit_delay'")
    assert len(errors) == 5
    assert (abs(errors.error) < np.minimum(3.5 * errors.sigma, 0.1)).all()


def test_narrow_elevations_give_no_number():
    calibration = Experiment(replace(PUBLISHED, elevations_deg=(30, 40))).calibrate()
    table = calibration.table
    assert table.value[table.parameter.isin(["axis_offset", "station_delay", "satellite_delay"])].isna().all()
    assert table.value[table.parameter == "transmit_delay"].notna().all()
    assert any("(30 to 40 degrees) vary too little" in note for note in calibration.notes)


def test_one_frequency_needs_a_map(experiment):
    station = experiment.station_from(experiment.ranges.station.query("signal == 'C1C'"))
    with pytest.raises(DataError, match="one frequency only"):
        experiment.calibrate(alone=True, station=station)
    table = experiment.calibrate("map", alone=True, station=station).table
    assert table.value[table.parameter == "axis_offset"].item() == pytest.approx(0.571, abs=0.1)


def test_the_foundation_follows_the_air_after_its_lag(experiment):
    def path(**dish):
        station = Station(
            experiment.ranges.station, dish=replace(PUBLISHED.dish, antenna_expansion=0.0, **dish)
        )
        modelled = Modelled(experiment.model(), station, Site(np.array(PUBLISHED.position)))
        sight = modelled.look(station._files[0].load().sel(time="2024-03-02"))
        return modelled.path_m(sight), sight

    (prompt, sight), (lagging, _) = path(), path(foundation_lag_s=6 * 3600.0)
    angle = 2 * np.pi * (sight.times - sight.times[0].astype("datetime64[D]")) / np.timedelta64(1, "D")
    cooler = 8 * (np.sin(angle) + np.cos(angle))[:, None]
    np.testing.assert_allclose(lagging - prompt, 1e-5 * 3.0 * cooler * np.sin(sight.elevation), atol=5e-6)


def test_the_calibrated_dish_measures_the_clocks_against_its_own(experiment):
    def errors_ns(delays):
        clocks = measure_clocks(experiment.station, experiment.model(), delays=delays)
        assert clocks.clock_bias.count("satellite").max() == 1
        days = (clocks.time - experiment.truth.time[0]) / np.timedelta64(1, "D")
        true = experiment.truth.clock_bias.interp(time=clocks.time) - 2e-6 - 3e-14 * 86400 * days
        return 1e9 * float(np.sqrt(((clocks.clock_bias - true) ** 2).mean()))

    assert errors_ns(experiment.calibrate().table) < 1.2
    assert errors_ns(None) > 100


@pytest.mark.slow
@pytest.mark.parametrize("number", range(3))
def test_a_month_is_within_the_published_uncertainties(number):
    experiment = Experiment(published_station(number), days=30, step_s=60, seed=number)
    limits = dict(zip(("station_delay", "station_drift", "axis_offset"), STATIONS[number][1], strict=True))
    for way in WAYS:
        errors = experiment.errors(experiment.calibrate(way))
        for parameter, limit in limits.items():
            assert abs(errors.error[errors.parameter == parameter]).max() < limit
        on_link = errors[errors.parameter == "transmit_delay"]
        assert np.sqrt((on_link.error**2).mean()) < SATELLITE_UNCERTAINTY_M


@pytest.mark.slow
def test_intervals_cover_as_often_as_they_claim():
    experiments = (Experiment(step_s=300, seed=seed) for seed in range(60))
    shares = coverage(
        pd.concat(each.errors(each.calibrate(WAYS[n % 3])) for n, each in enumerate(experiments))
    )
    assert shares.within_68.between(0.56, 0.85).all()
    assert (shares.within_95 >= 0.89).all()
