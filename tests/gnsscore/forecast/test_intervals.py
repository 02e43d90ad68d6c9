"""The total interval, and that of broadcast clocks, on simulated clocks whose errors are known."""

import numpy as np
import pandas as pd
import pytest

from gnsscore.dataset import GRID, Flag
from gnsscore.forecast import MODEL_NAMES, LateSource, backtest, forecast
from gnsscore.forecast.common_mode import common_mode_variance
from gnsscore.formats import read_clocks, write_clocks
from gnsscore.time import DAY_S, HOUR_S
from tests.gnsscore.forecast.made_up import HOUR, NS, START, hours_of, walking_clocks


def on_a_poor_scale(clocks, step_ns=0.0, walk_ns=0.0, seed=1):
    """The scale steps by `step_ns` at each midnight, up and down in turn, and walks by `walk_ns` an hour."""
    hours, rng = hours_of(clocks), np.random.default_rng(seed)
    walk = np.cumsum(rng.normal(0, walk_ns * np.sqrt(hours[1]), len(hours)))
    scale = (step_ns * (hours // 24 % 2) + walk) * NS
    return clocks.assign(clock_bias=(GRID, clocks.clock_bias.values + scale[:, None]))


def common_ns(made):
    return np.sqrt(made.clock_sigma_total**2 - made.clock_sigma**2).values / NS


@pytest.mark.parametrize("model", MODEL_NAMES)
def test_every_model_allows_for_the_steps_that_the_scale_has_made(model):
    clocks = on_a_poor_scale(walking_clocks(hours=6 * 24 + 13, walk_ns=0.05), step_ns=8.0)
    common = common_ns(forecast(clocks, model=model, step_s=6 * HOUR_S))
    assert (common[0] < 0.3).all()
    # Six steps of 8 ns and the usual one of 2.5, widened by 9/7 for being so few; and half the last.
    np.testing.assert_allclose(common[1:], np.sqrt((6 * 64 + 6.25) / 7 * 9 / 7 + 64 / 2), rtol=0.02)


def test_the_total_interval_holds_the_plain_errors_where_the_other_cannot():
    clocks = on_a_poor_scale(walking_clocks(hours=16 * 24, walk_ns=0.05), step_ns=3.0, walk_ns=0.5)
    table = backtest(clocks, models=["rate"], horizons_s=[7200, 43200], every_s=5 * HOUR_S).dropna()
    plain = (table.forecast_s - table.truth_s).abs()
    assert (plain < 1.96 * table.sigma_s).mean() < 0.3
    sizes = ((plain / table.sigma_total_s) ** 2).groupby(table.horizon_s).mean() ** 0.5
    np.testing.assert_allclose(sizes, 0.95, atol=0.2)


def test_a_scale_whose_rate_changes_widens_the_interval_a_day_ahead():
    clocks = walking_clocks(hours=24 * 24, walk_ns=0.05, system="G")
    rates_ns = np.repeat(np.random.default_rng(0).normal(0, 1, 4 * 24), 24)  # in an hour; anew every 6 h
    clocks.clock_bias.values += NS * np.cumsum(rates_ns / 4)[:, None]
    table = backtest(clocks, models=["rate"], horizons_s=[DAY_S], every_s=17 * HOUR_S).dropna()
    sizes = (table.forecast_s - table.truth_s) / table.sigma_total_s
    assert 0.7 < np.sqrt(np.mean(sizes**2)) < 2  # as a random walk alone it would be 7


def test_a_walking_scale_is_measured_whatever_its_rate():
    time_s = 900.0 * np.arange(7 * 96)
    moves = np.random.default_rng(0).normal(0, 0.5 * NS, len(time_s) - 1)
    within, target_s = np.diff(time_s // DAY_S) == 0, np.array([time_s[-1] + 600])
    for rate in (0.0, 1e-11):
        found = common_mode_variance("R", time_s, moves + 900 * rate, within, target_s)
        assert np.sqrt(found) == pytest.approx(0.5 * NS * np.sqrt(600 / 900), rel=0.06)


def test_through_the_scheme_the_total_is_that_of_the_main_sources_scale():
    steady = walking_clocks(hours=5 * 24 + 13, walk_ns=0.05).assign_attrs(clock_origin="precise")
    stepping = on_a_poor_scale(steady, step_ns=20.0)
    for main, late, expected_ns in ((stepping, steady, 25.4), (steady, stepping, 1.2)):
        sources = [LateSource(late, 3 * HOUR_S)]
        made = forecast(main.assign_attrs(clock_origin="measured"), model="rate", late=sources)
        np.testing.assert_allclose(common_ns(made)[-1], expected_ns, rtol=0.15)


def test_a_table_holds_the_total_sigma_and_is_read_back_with_the_right_one(tmp_path):
    made = forecast(walking_clocks(), model="rate", horizon_s=HOUR_S)
    write_clocks(made, tmp_path / "made.csv")
    written = pd.read_csv(tmp_path / "made.csv").clock_sigma_total
    np.testing.assert_allclose(written, made.clock_sigma_total.values.ravel(), rtol=1e-12)
    read = read_clocks(tmp_path / "made.csv", keep_predicted=True)
    np.testing.assert_allclose(read.clock_sigma, made.clock_sigma, rtol=1e-12)


def test_a_broadcast_clocks_interval_follows_the_size_of_its_uploads():
    true = walking_clocks(hours=6 * 24, count=8, walk_ns=1.0, system="E")
    bias, rows = true.clock_bias.values, np.arange(true.sizes["time"])
    line = np.outer(rows, (bias[-1] - bias[0]) / rows[-1])
    last_upload = np.where(np.arange(8) < 4, (rows // 48 * 48)[:, None], 0)  # every 12 h, or never again
    sent = true.assign(clock_bias=(GRID, line + np.take_along_axis(bias - line, last_upload, axis=0)))
    plain, made = (
        forecast(sent.assign_attrs(clock_origin=origin), model="rate", at=START + 143 * HOUR, horizon_s=900)
        for origin in ("precise", "broadcast")
    )
    added_ns = np.sqrt(made.clock_sigma**2 - plain.clock_sigma**2).values[0] / NS
    assert np.sqrt(np.mean(added_ns[:4] ** 2)) == pytest.approx(np.sqrt(12), rel=0.25)
    np.testing.assert_allclose(added_ns[4:], 0.7, rtol=0.01)


@pytest.mark.filterwarnings("ignore:.*conflict with others")
@pytest.mark.parametrize("system", ["R", "G"])
def test_forecasts_from_real_broadcast_clocks_hold_against_the_final(data, system):
    folder = data / "products" / "three-sources-2019-03"
    sent, final = (read_clocks(sorted(folder.glob(name)), systems=[system]) for name in ("brdc*", "COD*"))
    made = forecast(sent, model="rate", at=np.datetime64("2019-03-21T12:00"))
    flagged = made.satellite[(made.clock_flags & Flag.UNWELL.value).any("time")].values.tolist()
    # These two are tens of microseconds off. The only sign is that they say at times that they are ill.
    assert system == "G" or flagged == ["R07", "R19"]
    error = (made.clock_bias - final.clock_bias).drop_sel(satellite=flagged, errors="ignore")
    sizes = abs(error - error.median("satellite")) / made.clock_sigma
    assert (sizes < 1.96).sum() / sizes.count() > 0.9
    assert sizes.median() > 0.3


def test_the_total_interval_holds_across_a_real_products_midnights(data):
    clocks = read_clocks(data / "products" / "wuhan-2019-04", systems=["R"])
    table = backtest(clocks, models=["rate"], horizons_s=[DAY_S], every_s=11 * HOUR_S).dropna()
    plain = (table.forecast_s - table.truth_s).abs()
    assert (plain < 1.96 * table.sigma_s).mean() < 0.8
    assert 0.9 < (plain < 1.96 * table.sigma_total_s).mean() < 0.995
