import shutil
from datetime import date

import numpy as np
import pytest
import xarray as xr

from gnssclock.configs.settings import load_settings
from gnssclock.tasks.align import align
from gnssclock.tasks.download import download
from gnssclock.tasks.fit import fit
from gnssclock.tasks.forecast import forecast
from gnssclock.tasks.job import State
from gnssclock.tasks.normalize import normalize
from gnssclock.tasks.opening import open_job
from gnssclock.tasks.parse import parse
from gnsscore import forecast as library
from gnsscore.errors import UsageError
from gnsscore.formats import read_clocks, write_clocks
from gnsscore.simulation import write_archive
from gnsscore.store.layout import Key, Step
from gnsscore.time import day_range
from tests.gnsscore.test_vehicles import SINEX

DAYS = day_range(date(2024, 3, 1), date(2024, 3, 3))
SOURCE = "sim-mgex-final"


def filled(store, folder, **options):
    config = store.with_suffix(".toml")
    config.write_text('[forecast]\ncompared = "two-stage, linear, kalman"\nhindcast_every = "12h"\n')
    job = open_job(load_settings(config, store=store, folder=folder, **options))
    for step in (download, parse, align, normalize, fit, forecast):
        states = [result.outcome for result in step.run_days(job, SOURCE, DAYS)]
        assert all(outcome.state is State.MADE for outcome in states), states
    return job


def altered(archive, folder, change_ns):
    """A copy of the archive. `change_ns` takes a column of hours since its start."""
    changed = shutil.copytree(archive, folder / "changed")
    for path in changed.rglob("*.CLK"):
        clocks = read_clocks(path)
        hours = (clocks.time.values - np.datetime64(DAYS[0])) / np.timedelta64(1, "h")
        clocks.clock_bias.values += 1e-9 * change_ns(hours[:, None])
        write_clocks(clocks, folder / "new.clk")
        shutil.move(folder / "new.clk", path)
    return changed


def moved_ns(job, other, day):
    """Every model's hindcasts from that day's noon, less those of `job`."""
    before, after = (stored(one, Step.FORECASTS, day).hindcast_bias.isel(origin=1) for one in (job, other))
    return (after - before) * 1e9


def stored(job, step, day):
    return job.store.load(Key(step, SOURCE, day))


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    satellites = ["R01", "R02", "R03", "R04", "R05"]
    write_archive(folder, DAYS[0], 3, satellites=satellites, step_s=900, tiers=("final",), formats=("clk",))
    return folder


@pytest.fixture(scope="module")
def job(archive, tmp_path_factory):
    return filled(tmp_path_factory.mktemp("filled") / "store", archive)


def test_a_day_holds_what_the_files_give(job, archive):
    day, clocks = stored(job, Step.FORECASTS, DAYS[2]), read_clocks(archive)
    assert day.attrs["kind"] == "hindcast"
    assert day.model.values.tolist() == ["auto", "two-stage", "linear", "kalman", "rate"]
    np.testing.assert_array_equal(day.clock_bias, library.forecast(clocks).clock_bias)
    noon = library.forecast(clocks, model="linear", at=np.datetime64("2024-03-03T12"), step_s=3600)
    stacked = day.hindcast_bias.sel(model="linear", origin="2024-03-03T12", horizon_s=3600)
    np.testing.assert_array_equal(stacked, noon.clock_bias[0])


def test_the_first_day_has_a_forecast_but_no_hindcast_from_its_first_sample(job):
    day = stored(job, Step.FORECASTS, DAYS[0])
    assert np.isfinite(day.clock_sigma).all()
    assert np.isfinite(day.hindcast_bias).any(["model", "horizon_s", "satellite"]).values.tolist() == [
        False,
        True,
    ]


def test_parameters_are_stored_by_satellite_with_units(job):
    fitted = stored(job, Step.MODELS, DAYS[2])
    assert fitted.sigma_white_phase_s.dims == ("satellite",)
    assert (fitted.sigma_white_phase_s.units, fitted.sigma_drift_s_per_s2.units) == ("s", "s s-2")


def test_a_second_run_has_nothing_to_do_and_a_missing_day_no_input(job):
    for step in (fit, forecast):
        states = [result.outcome.state for result in step.run_days(job, SOURCE, [DAYS[1], date(2024, 3, 4)])]
        assert states == [State.CURRENT, State.NO_INPUT]


def test_nothing_after_an_origin_moves_a_stored_forecast(job, archive, tmp_path):
    rng = np.random.default_rng(0)
    changed = altered(archive, tmp_path, lambda hours: (hours > 36) * rng.normal(0, 100, (len(hours), 5)))
    other = filled(tmp_path / "store", changed)

    for step in (Step.MODELS, Step.FORECASTS):
        xr.testing.assert_equal(stored(other, step, DAYS[0]), stored(job, step, DAYS[0]))
    before, after = (stored(one, Step.FORECASTS, DAYS[1]) for one in (job, other))
    xr.testing.assert_equal(
        before.drop_dims("time").drop_vars("model_used"), after.drop_dims("time").drop_vars("model_used")
    )
    assert not np.allclose(before.clock_bias, after.clock_bias, rtol=0, atol=1e-9)


def test_a_step_of_the_scale_at_midnight_moves_every_stored_forecast_by_that_step(job, archive, tmp_path):
    other = filled(tmp_path / "store", altered(archive, tmp_path, lambda hours: 10 * (hours >= 48)))
    assert abs(moved_ns(job, other, DAYS[2]) - 10).max() < 0.01


def test_a_change_of_vehicle_starts_a_new_arc_however_small_its_step(job, archive, tmp_path):
    (metadata := tmp_path / "metadata.snx").write_text(SINEX.replace("2024:061:43200", "2024:062:28800"))
    changed = altered(archive, tmp_path, lambda hours: 0.1 * np.minimum(hours - 32, 0) * [1, 0, 0, 0, 0])
    told = [filled(tmp_path / f"of-{one.name}", one, metadata=metadata) for one in (archive, changed)]
    assert abs(moved_ns(*told, DAYS[1]).sel(satellite="R01")).max() < 0.01
    untold = filled(tmp_path / "untold", changed)
    assert (abs(moved_ns(job, untold, DAYS[1]).sel(satellite="R01")).max("horizon_s") > 0.1).all()


def test_a_normalization_setting_changes_the_forecast(job, archive, tmp_path):
    changed = altered(archive, tmp_path, lambda hours: (hours >= 57) * [8, 0, 0, 0, 0])
    wary = filled(tmp_path / "store", changed)
    assert abs(moved_ns(job, wary, DAYS[2]).sel(model="linear", satellite="R01") - 8).max() < 2

    config = tmp_path / "store.toml"
    config.write_text(config.read_text() + "[normalization]\nthreshold = 100")
    blind = open_job(load_settings(config, store=tmp_path / "store", folder=changed))
    for step in (normalize, fit, forecast):
        assert {result.outcome.state for result in step.run_days(blind, SOURCE, DAYS)} == {State.MADE}
    assert abs(moved_ns(job, blind, DAYS[2]).sel(model="linear", satellite="R01") - 8).max() > 20


@pytest.mark.parametrize(
    ("line", "words"),
    [('model = "autto"', "did you mean auto"), ('step = "2d"', "no longer than"), ("horizon = 24", "unit")],
)
def test_a_bad_setting_is_named(tmp_path, line, words):
    (tmp_path / "settings.toml").write_text(f"[forecast]\n{line}\n")
    with pytest.raises(UsageError, match=words):
        load_settings(tmp_path / "settings.toml")
