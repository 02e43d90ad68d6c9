"""What holds for every model: no look-ahead, faults, gaps and too little data."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from gnsscore.dataset import Flag
from gnsscore.errors import DataError, GnssClockWarning, UsageError
from gnsscore.forecast import MODEL_NAMES, backtest, forecast
from tests.gnsscore.forecast.made_up import HOUR, NS, START, errors_ns, hours_of, walking_clocks
from tests.gnsscore.forecast.rounding import same_but_for_rounding

every_model = pytest.mark.parametrize("model", MODEL_NAMES)
some_models = pytest.mark.parametrize("model", ["auto", "two-stage", "rate"])
AT = START + 40 * HOUR


def ahead(clocks, model, at=AT):
    return forecast(clocks, model=model, at=at, horizon_s=3 * 3600)


@every_model
@pytest.mark.parametrize("hour", [24, 30.25, 47])
def test_nothing_after_the_origin_moves_a_forecast(model, hour):
    rng, origin = np.random.default_rng(1), START + np.timedelta64(int(hour * 3600), "s")
    clocks = walking_clocks(hours=60, step_s=300, count=7)
    clocks.clock_bias.values[rng.random(clocks.clock_bias.shape) < 0.1] = np.nan
    later = clocks.time.values > origin
    clocks.clock_bias.values[~later, 6] = np.nan
    changed = clocks.copy(deep=True)
    changed.clock_bias.values[later] = rng.normal(0, 1e-6, (later.sum(), 7))
    changed.clock_flags.values[later] = rng.choice([0, Flag.NEW_ARC, Flag.NEW_SOLUTION], (later.sum(), 7))
    cut = clocks.isel(time=~later, satellite=slice(6))

    expected = ahead(clocks, model, origin)
    found = ahead(changed, model, origin)
    assert same_but_for_rounding(found, expected) and found.attrs == expected.attrs
    assert same_but_for_rounding(ahead(cut, model, origin), expected)


@every_model
def test_a_backtest_holds_the_forecasts_of_its_origins(model):
    clocks = walking_clocks()
    table = backtest(clocks, models=[model], horizons_s=[3600, 10800], every_s=8 * 3600)
    assert set(table.origin) == {START + hours * HOUR for hours in (24, 32, 40)}
    rows = table[(table.origin == AT) & (table.horizon_s == 3600)]
    made = ahead(clocks, model).sel(time=AT + HOUR)
    np.testing.assert_allclose(rows.forecast_s, made.clock_bias, rtol=0, atol=1e-18)
    np.testing.assert_allclose(rows.sigma_s, made.clock_sigma, rtol=1e-9)
    np.testing.assert_array_equal(rows.truth_s, clocks.clock_bias.sel(time=AT + HOUR))
    difference = rows.forecast_s - rows.truth_s
    np.testing.assert_allclose(rows.error_s, difference - difference.median(), rtol=0, atol=1e-18)


@every_model
def test_clocks_without_noise_are_continued_on_their_own_scale(model):
    clocks = walking_clocks(walk_ns=0)
    made = ahead(clocks, model)
    assert abs(made.clock_bias - clocks.clock_bias).max() < 1e-3 * NS
    assert (made.model_used == model).all()
    assert (made.clock_sigma > 0).all()


@some_models
@pytest.mark.parametrize("step_s", [1e-6, -3e-4])
def test_data_from_before_a_reset_is_not_used(model, step_s):
    clocks = walking_clocks()
    since_s = (hours_of(clocks) - 36) * 3600
    clocks.clock_bias.values[:, 0] += (since_s >= 0) * (step_s + 5e-12 * since_s)
    forgotten = clocks.copy(deep=True)
    forgotten.clock_bias.values[since_s < 0, 0] = np.nan
    made = ahead(clocks, model)
    assert abs(errors_ns(made, clocks)).max() < 5
    assert abs(made.clock_bias - ahead(forgotten, model).clock_bias).max() < 0.3 * NS


@some_models
def test_a_reset_inside_a_long_gap_is_found(model):
    clocks = walking_clocks(step_s=300)
    clocks.clock_bias.values[hours_of(clocks) > 30, 0] += 1e-6
    gappy = clocks.copy(deep=True)
    gappy.clock_bias.values[(hours_of(clocks) > 25) & (hours_of(clocks) < 36), 0] = np.nan
    assert abs(errors_ns(ahead(gappy, model), clocks)).max() < 5


@some_models
def test_a_declared_new_arc_is_honoured_however_small_the_change(model):
    clocks = walking_clocks()
    clocks.clock_flags.values[hours_of(clocks) == 30, 0] = Flag.NEW_ARC
    other = clocks.copy(deep=True)
    other.clock_bias.values[:, 0] += 0.1 * NS * np.minimum(hours_of(clocks) - 30, 0)
    assert abs(ahead(clocks, model).clock_bias - ahead(other, model).clock_bias).max() < 0.01 * NS


@some_models
@pytest.mark.parametrize("wild", [[38], [38, 38.25], [39.75], [0]])
def test_wild_samples_are_passed_over(model, wild):
    clocks = walking_clocks()
    spoiled = clocks.copy(deep=True)
    spoiled.clock_bias.values[np.isin(hours_of(clocks), wild), 0] += 2e-6
    made = ahead(spoiled, model)
    assert (made.model_used == model).all()
    assert abs(made.clock_bias - ahead(clocks, model).clock_bias).max() < 0.5 * NS


@some_models
def test_a_step_in_the_last_sample_is_followed_with_an_interval_as_wide_and_a_flag(model):
    clocks = walking_clocks()
    clocks.clock_bias.values[hours_of(clocks) >= 40, 0] += 1e-6
    made = ahead(clocks, model)
    assert abs(errors_ns(made, clocks)).max() < 5
    assert (made.clock_sigma[:, 0] > 0.9e-6).all()
    assert (made.clock_flags[0].values & Flag.UNWELL > 0).tolist() == [True] + 5 * [False]


@some_models
def test_a_leap_of_the_time_scale_is_no_reset(model):
    clocks = walking_clocks()
    leaping = clocks.copy(deep=True)
    leaping.clock_bias.values[hours_of(clocks) >= 39] += 1e-3
    assert abs(ahead(leaping, model).clock_bias - 1e-3 - ahead(clocks, model).clock_bias).max() < 0.5 * NS


@some_models
def test_an_unwell_clock_is_flagged_and_spoils_no_other(model):
    clocks = walking_clocks(count=12)
    ill = clocks.copy(deep=True)
    ill.clock_bias.values[:, 0] += np.random.default_rng(2).normal(0, 20 * NS, clocks.sizes["time"]).cumsum()
    made, without = ahead(ill, model), ahead(clocks.isel(satellite=slice(1, None)), model)
    assert (made.clock_flags[0].values & Flag.UNWELL > 0).tolist() == [True] + 11 * [False]
    assert made.clock_sigma[-1, 0] > 30 * NS
    assert abs(made.clock_bias - without.clock_bias).max() < 0.2 * NS
    np.testing.assert_allclose(made.clock_sigma[:, 1:], without.clock_sigma, rtol=0.3)


@every_model
def test_a_clock_with_little_history_gets_a_simpler_model_by_name(model):
    clocks = walking_clocks()
    clocks.clock_bias.values[hours_of(clocks) < 39.75, 0] = np.nan
    clocks.clock_bias.values[hours_of(clocks) < 40, 1] = np.nan
    clocks.clock_bias.values[:, 2] = np.nan
    made = ahead(clocks, model)
    assert made.model_used.values.tolist() == ["rate", "last-value", model, model, model]
    assert (abs(made.clock_bias - clocks.clock_bias) < 4 * made.clock_sigma + NS).all()


@some_models
def test_predictions_in_the_input_are_not_observations(model):
    clocks = walking_clocks()
    clocks.clock_flags.values[hours_of(clocks) > 40] = Flag.PREDICTED
    xr.testing.assert_identical(forecast(clocks, model=model, horizon_s=3 * 3600), ahead(clocks, model))


@every_model
@settings(max_examples=12)
@given(
    hours=st.sampled_from([0.1, 1, 5, 30]),
    step_s=st.sampled_from([30, 300, 900, 7200]),
    count=st.integers(1, 9),
    missing=st.sampled_from([0, 0.5, 0.9]),
    seed=st.integers(0, 99),
)
@pytest.mark.filterwarnings("error")
def test_any_sampling_and_any_gaps_give_a_finite_forecast(model, hours, step_s, count, missing, seed):
    clocks = walking_clocks(hours, step_s, count, seed=seed)
    gone = np.random.default_rng(seed).random(clocks.clock_bias.shape) < missing
    gone[0, 0] = False
    clocks.clock_bias.values[gone] = np.nan
    made = forecast(clocks, model=model)
    assert made.sizes["satellite"] == (~gone).any(axis=0).sum()
    assert np.isfinite(made.clock_bias).all()
    assert (made.clock_sigma > 0).all()


def test_samples_days_apart_get_a_warning():
    with pytest.warns(GnssClockWarning, match="5d apart"):
        forecast(walking_clocks(hours=50 * 24, step_s=5 * 86400, count=1))


def test_a_lone_clock_is_scored_without_a_median():
    table = backtest(walking_clocks(count=1), models=["rate"], horizons_s=[3600])
    np.testing.assert_array_equal(table.error_s, table.forecast_s - table.truth_s)


def test_epochs_follow_the_origin_or_are_round():
    clocks = walking_clocks(hours=24, step_s=300)
    plain, rounded = (forecast(clocks, model="rate", round_epochs=flag).time.values for flag in (False, True))
    assert (plain[[0, -1]] == np.array(["2024-03-02T00:10", "2024-03-02T23:55"], "datetime64[ns]")).all()
    assert (rounded[[0, -1]] == np.array(["2024-03-02T00:00", "2024-03-03T00:00"], "datetime64[ns]")).all()


@pytest.mark.parametrize(
    ("call", "options", "error", "words"),
    [
        (forecast, {"model": "twostage"}, UsageError, "did you mean two-stage"),
        (forecast, {"horizon_s": 0}, UsageError, "horizon"),
        (forecast, {"horizon_s": np.nan}, UsageError, "horizon"),
        (forecast, {"step_s": 1e6}, UsageError, "step"),
        (forecast, {"step_s": 1e-3}, UsageError, "epochs"),
        (forecast, {"at": START - HOUR}, DataError, "the data runs from 2024-03-01"),
        (forecast, {"at": START + 200 * HOUR}, DataError, "the data runs from"),
        (backtest, {"warmup_s": 1e6}, DataError, "shorter warm-up"),
        (backtest, {"every_s": 0}, UsageError, "apart"),
        (backtest, {"horizons_s": [100]}, DataError, "multiples of the sampling"),
        (backtest, {"horizons_s": []}, UsageError, "horizon"),
        (backtest, {"models": []}, UsageError, "one model"),
    ],
)
def test_a_request_that_cannot_be_met_names_the_cause(call, options, error, words):
    with pytest.raises(error, match=words):
        call(walking_clocks(), **options)


def test_the_compiler_is_loaded_only_by_work_that_needs_it():
    script = """
import sys
import gnssclock.flows.cli.backtest
from gnsscore.forecast import make_model
make_model("auto")
sys.exit("numba" in sys.modules or "prefect" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@some_models
@pytest.mark.parametrize("count", [1, 6])
def test_a_runaway_clock_is_flagged_with_an_interval_that_covers_its_return(model, count):
    sound, clocks = walking_clocks(count=count), walking_clocks(count=count)
    hours = hours_of(clocks)
    clocks.clock_bias[:, 0] += np.select([hours < 32, hours < 34], [0, 3e-7 * 3600 * (hours - 32)], np.nan)
    made = ahead(clocks, model)
    assert (made.clock_flags[0] & Flag.UNWELL.value > 0).values.tolist() == [True] + [False] * (count - 1)
    assert (abs(made.clock_bias - sound.clock_bias) < 1.96 * made.clock_sigma)[:, 0].all()
