"""Every model takes its time scale, events and arcs from the one conditioning."""

import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr

from gnsscore.clocks import list_events, normalize
from gnsscore.forecast import MODEL_NAMES, Prediction, backtest, forecast
from gnsscore.vehicles import read_metadata
from tests.gnsscore.clocks.trials import real
from tests.gnsscore.forecast.made_up import HOUR, NS, START, hours_of, walking_clocks
from tests.gnsscore.test_vehicles import SINEX

every_model = pytest.mark.parametrize("model", MODEL_NAMES)


def stepped(clocks, since, step_s, columns=slice(None)):
    changed = clocks.copy(deep=True)
    changed.clock_bias.values[clocks.time.values >= since, columns] += step_s
    return changed


def moved_ns(clocks, changed, **options):
    return (forecast(changed, **options).clock_bias - forecast(clocks, **options).clock_bias) / NS


@every_model
@pytest.mark.parametrize(("step_s", "hours_after"), [(30, 0.5), (300, 0), (300, 3), (900, 1), (900, 20)])
def test_a_step_of_the_scale_at_midnight_moves_a_forecast_by_that_step(model, step_s, hours_after):
    clocks, midnight = walking_clocks(hours=69, step_s=step_s, count=8), START + 48 * HOUR
    at = midnight + np.timedelta64(int(hours_after * 3600), "s")
    moved = moved_ns(clocks, stepped(clocks, midnight, 10 * NS), model=model, at=at)
    assert abs(moved - 10).max() < 0.01


@every_model
def test_so_it_does_in_real_days(data, model):
    clocks, midnight = real(data, "gfz-2021-12/*"), np.datetime64("2021-12-11")
    moved = moved_ns(clocks, stepped(clocks, midnight, -10 * NS), model=model, at=midnight + 2 * HOUR)
    assert abs(moved + 10).max() < 0.3


def test_on_the_raw_series_a_line_is_the_papers_own():
    clocks = stepped(walking_clocks(hours=27), START + 24 * HOUR, 10 * NS)
    last, hours = clocks.clock_bias.values[-25:], hours_of(clocks)[-25:]
    expected = np.polyval(np.polyfit(hours, last, 1), hours[-1] + 0.25)
    raw, conditioned = (forecast(clocks, model="linear", raw=raw).clock_bias[0] for raw in (True, False))
    np.testing.assert_allclose(raw, expected, rtol=0, atol=1e-4 * NS)
    assert abs(conditioned - expected).min() > NS


@every_model
def test_a_change_of_vehicle_starts_a_new_arc_however_small_its_step(tmp_path, model):
    (tmp_path / "metadata.snx").write_text(SINEX)  # R01 changes at noon of the first day
    clocks, metadata = walking_clocks(hours=17), read_metadata(tmp_path / "metadata.snx")
    before = clocks.copy(deep=True)
    before.clock_bias.values[:, 0] += 0.1 * NS * np.minimum(hours_of(clocks) - 12, 0)
    assert abs(moved_ns(clocks, before, model=model, metadata=metadata)[:, 0]).max() < 1e-4
    assert abs(moved_ns(clocks, before, model=model)[:, 0]).max() > 0.05


def test_the_threshold_decides_for_the_events_and_the_forecast_alike():
    clocks = walking_clocks(hours=40, walk_ns=0.2)
    changed = stepped(clocks, START + 37 * HOUR, 1.5 * NS, 0)
    for threshold, is_event in ((6, True), (30, False)):
        jumps = list_events(normalize(changed, threshold=threshold)).query("kind == 'jump'")
        moved = moved_ns(clocks, changed, model="linear", threshold=threshold)[-1, 0]
        assert (len(jumps) == 1, bool(abs(moved - 1.5) < 1.5)) == (is_event, is_event)


def eventful_clocks(rng):
    """With outliers, steps, changes of frequency and gaps, of one clock or of all."""
    count = rng.choice([1, 2, 4, 9])
    clocks = walking_clocks(hours=76, step_s=rng.choice([300, 900]), count=count, seed=rng.integers(99))
    bias, hours = clocks.clock_bias.values, hours_of(clocks)[:, None]
    for _ in range(30):
        since_h = hours - rng.choice(hours)
        shape = rng.choice(
            [
                since_h == 0,
                since_h >= 0,
                np.maximum(since_h, 0) / 100,
                np.where((since_h >= 0) & (since_h < 10 ** rng.uniform(-1, 1.5)), np.nan, 0),
            ]
        )
        which = rng.integers(count, size=1) if rng.random() < 0.8 else np.arange(count)
        bias[:, which] += rng.choice([-1, 1]) * 10 ** rng.uniform(-9.3, -5.5) * shape
    return clocks


@pytest.mark.parametrize("seed", range(12))
def test_no_finding_rests_on_a_sample_after_the_origin(seed):
    rng = np.random.default_rng(seed)
    clocks = eventful_clocks(rng)
    for at in rng.choice(clocks.time.values[10:], 4):
        whole, cut = (forecast(one, model="rate", at=at) for one in (clocks, clocks.sel(time=slice(at))))
        xr.testing.assert_identical(whole, cut)


def test_a_users_own_model_gets_the_conditioned_history():
    @dataclass(frozen=True)
    class Mean:
        name = "mean"
        history_s = full_rate_s = 6 * 3600.0

        def fit(self, history):
            return {"bias_s": np.nanmean(history.bias, axis=0)}

        def predict(self, history, parameters, ahead_s):
            bias = np.tile(parameters["bias_s"], (len(ahead_s), 1))
            return Prediction(bias, np.full(bias.shape, NS))

    clocks = walking_clocks(hours=27)
    clocks.clock_bias.values = np.random.default_rng(0).normal(0, 0.01 * NS, clocks.clock_bias.shape)
    clocks = stepped(clocks, START + 24 * HOUR, 10 * NS)
    clocks.clock_bias.values[-22, 0] += 500 * NS
    made = forecast(clocks, model=Mean())
    assert (made.model_used == "mean").all() and abs(made.clock_bias / NS - 10).max() < 0.1
    assert set(backtest(clocks, models=[Mean(), "rate"], horizons_s=[900]).model) == {"mean", "rate"}


@pytest.mark.slow
def test_auto_does_without_the_internals_of_a_numba_that_has_changed(tmp_path):
    script = """
import sys
import numba.extending
from gnsscore.forecast import forecast
from tests.gnsscore.forecast.made_up import walking_clocks
forecast(walking_clocks(), model="rate")  # numba has now loaded what it needs itself
del numba.extending.register_model
forecast(walking_clocks()).to_netcdf(sys.argv[1])
"""
    done = subprocess.run(
        [sys.executable, "-c", script, tmp_path / "made.nc"], capture_output=True, text=True
    )
    assert "`auto` runs more slowly" in done.stderr
    made, expected = xr.load_dataset(tmp_path / "made.nc"), forecast(walking_clocks())
    assert (made.model_used == "auto").all()
    np.testing.assert_allclose(made.clock_bias, expected.clock_bias, rtol=0, atol=1e-4 * NS)
