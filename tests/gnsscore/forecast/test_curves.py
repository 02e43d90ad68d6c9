"""The published models, against numpy's fits and on real clocks."""

import numpy as np
import pytest
from statsmodels.regression.linear_model import yule_walker

from gnsscore.forecast import backtest, forecast, make_model
from gnsscore.forecast.backtesting import summarize_backtest
from gnsscore.forecast.engine import Forecaster
from gnsscore.formats import read_clocks
from tests.gnsscore.forecast.made_up import NS, hours_of, walking_clocks


def in_an_hour(clocks, model):
    return forecast(clocks, model=model, horizon_s=3600, step_s=3600, raw=True).clock_bias.values[0]


def numpy_fit(clocks, column, window_h, degree):
    age_h, bias = hours_of(clocks) - hours_of(clocks)[-1], clocks.clock_bias.values[:, column]
    used = (age_h >= -window_h - 1e-9) & np.isfinite(bias)
    return np.polynomial.Polynomial.fit(age_h[used], bias[used], degree)


@pytest.mark.parametrize(("model", "window_h", "degree"), [("linear", 6, 1), ("quadratic", 24, 2)])
def test_polynomials_agree_with_numpy_through_gaps(model, window_h, degree):
    clocks = walking_clocks(step_s=300)
    clocks.clock_bias.values[np.random.default_rng(0).random(clocks.clock_bias.shape) < 0.3] = np.nan
    expected = [numpy_fit(clocks, column, window_h, degree)(1.0) for column in range(6)]
    np.testing.assert_allclose(in_an_hour(clocks, model), expected, rtol=0, atol=1e-5 * NS)


@pytest.mark.parametrize(("model", "anchor_h"), [("two-stage", -0.125), ("two-stage-end", 0.0)])
def test_the_second_stage_moves_the_line_onto_the_smoothed_value(model, anchor_h):
    clocks = walking_clocks(hours=8, step_s=30, walk_ns=0)
    smooth = clocks.clock_bias.values + 3 * NS * np.sin(3 * hours_of(clocks))[:, None]
    clocks.clock_bias.values[:] = smooth + np.random.default_rng(0).normal(0, 0.01 * NS, smooth.shape)
    slopes = np.array([numpy_fit(clocks, column, 6, 1).deriv()(0.0) for column in range(6)])
    expected = smooth[-1 + round(anchor_h * 120)] + slopes * (1 - anchor_h)
    np.testing.assert_allclose(in_an_hour(clocks, model), expected, rtol=0, atol=0.02 * NS)


def test_two_stage_joins_samples_that_are_too_few_to_smooth():
    clocks = walking_clocks(step_s=900)
    slopes = np.array([numpy_fit(clocks, column, 6, 1).deriv()(0.0) for column in range(6)])
    expected = clocks.clock_bias.values[-2:].mean(axis=0) + slopes * 1.125
    np.testing.assert_allclose(in_an_hour(clocks, "two-stage"), expected, rtol=0, atol=1e-5 * NS)


def test_the_autoregression_agrees_with_statsmodels():
    clocks = walking_clocks(step_s=300)
    forecaster = Forecaster(clocks)
    fitted = forecaster.fit(make_model("two-stage-ar"), forecaster.observed_s[-1])
    made = forecast(clocks, model="two-stage-ar", horizon_s=300, step_s=300).clock_bias.values[0]
    for column in range(6):
        line = fitted["bias_s"][column] + fitted["rate_s_per_s"][column] * 300 * np.arange(-72, 2)
        residuals = clocks.clock_bias.values[-73:, column] - line[:-1]
        ours = np.trim_zeros(np.array([fitted[f"ar_{lag}"][column] for lag in range(1, 5)]), "b")
        theirs = yule_walker(residuals / NS, order=len(ours), method="mle", demean=False)[0]
        np.testing.assert_allclose(ours, theirs, atol=1e-6)
        assert made[column] - line[-1] == pytest.approx(theirs @ residuals[::-1][: len(ours)], abs=1e-5 * NS)


def test_the_mean_rate_leaves_out_the_step_at_midnight():
    clocks = walking_clocks(hours=30, walk_ns=0)
    expected = in_an_hour(clocks, "rate") + 8 * NS
    clocks.clock_bias.values[hours_of(clocks) >= 24] += 8 * NS
    np.testing.assert_allclose(in_an_hour(clocks, "rate"), expected, rtol=0, atol=1e-5 * NS)


@pytest.mark.parametrize("model", ["linear", "two-stage", "rate"])
def test_the_interval_from_past_errors_holds_on_simulated_clocks(model):
    table = backtest(
        walking_clocks(hours=200, count=20), models=[model], every_s=5 * 3600, warmup_s=72 * 3600
    )
    assert summarize_backtest(table).query("horizon_s <= 21600").in_95.between(0.90, 0.98).all()


@pytest.mark.parametrize("name", ["gfz-2021-12", "wuhan-2019-04", "code-2020-09"])
def test_two_stage_beats_the_line_on_real_glonass_clocks(data, name):
    clocks = read_clocks(data / "products" / name, systems=["R"])
    table = backtest(clocks, models=["linear", "two-stage"], horizons_s=[1800, 3600, 7200], every_s=5 * 3600)
    rms = summarize_backtest(table).pivot(index="horizon_s", columns="model", values="rms_s")
    assert (rms["two-stage"] / rms["linear"] < [0.8, 0.9, 0.95]).all()
