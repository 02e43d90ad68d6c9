"""What forecasts and their rivals are held against, and what each may know, on clocks made by hand."""

from datetime import date

import numpy as np
import pytest
import xarray as xr

from gnsscore.dataset import clock_dataset
from gnsscore.forecast.ahead import instants
from gnsscore.forecast.scoring import moments
from gnsscore.forecast.scoring.cases import score
from gnsscore.forecast.scoring.entries import by_horizon
from gnsscore.forecast.scoring.truth import Products, truths_for
from gnsscore.sources import Source, Tier
from gnsscore.time import DAY_S, HOUR_S, gps_seconds, midnight

START_S = float(gps_seconds(midnight(date(2024, 3, 1))))
TIME_S = np.arange(0.0, 3 * DAY_S, 300)
SATELLITES = ["R01", "R02", "R03", "R04", "R05"]
FIRST = np.array([1e-9, 0, 0, 0, 0])  # a nanosecond on one clock, which the median does not feel
FINAL, RAPID = Source("final", "A", Tier.FINAL, 10 * DAY_S), Source("rapid", "B", Tier.RAPID, 17 * HOUR_S)
ULTRA = Source("ultra", "B", Tier.ULTRA_RAPID, 3 * HOUR_S, 6 * HOUR_S)
SENT, LIVE = Source("sent", "", Tier.BROADCAST, 0, 0), Source("live", "", Tier.REAL_TIME, 10, 0)


def clocks(bias=0.0):
    return clock_dataset(instants(START_S + TIME_S), SATELLITES, np.broadcast_to(bias, (len(TIME_S), 5)))


def stack(origins_h, horizons_h, bias=0.0, **attrs):
    shape, dims = (1, len(origins_h), len(horizons_h), 5), ("model", "origin", "horizon_s", "satellite")
    by_origin = ("model", "origin", "satellite"), (1, len(origins_h), 5)
    variables = {
        "hindcast_bias": (dims, np.broadcast_to(bias, shape)),
        "hindcast_sigma": (dims, np.full(shape, 1e-9)),
        "hindcast_sigma_total": (dims, np.full(shape, 3e-9)),
        "hindcast_model_used": (by_origin[0], np.full(by_origin[1], "auto")),
        "hindcast_unwell": (by_origin[0], np.zeros(by_origin[1], bool)),
    }
    coords = {"model": ["auto"], "satellite": SATELLITES, "horizon_s": HOUR_S * np.array(horizons_h, float)}
    coords["origin"] = instants(START_S + HOUR_S * np.array(origins_h, float))
    return xr.Dataset(variables, coords, {"kind": "hindcast", **attrs})


def products(sources):
    return Products(SATELLITES, {one.name: held for one, held in sources.items()}.get, list(sources))


def errors_ns(cases, model, column="error_s"):
    return (cases.query("model == @model and satellite == 'R01'")[column] * 1e9).round(3).tolist()


def test_no_model_or_rival_gets_a_constant_from_after_the_origin():
    # Both lie 2 ns from the final up to the origin, and 7 ns from then on: most of that day, and the next.
    apart = np.where(TIME_S <= 30 * HOUR_S, 2, 7)[:, None] * FIRST
    known = products({FINAL: clocks(), RAPID: clocks(apart), SENT: clocks(apart)})
    cases = score(by_horizon(stack([30], [1, 24], 7 * FIRST), "rapid"), "rapid", [FINAL], known)
    assert errors_ns(cases, "auto") == errors_ns(cases, "broadcast") == [5, 5]


def test_without_a_known_constant_there_is_no_error_but_the_one_that_holds_it():
    known = products({FINAL: clocks().isel(time=TIME_S >= DAY_S), RAPID: clocks(2 * FIRST)})
    cases = score(by_horizon(stack([18], [12], 2 * FIRST), "rapid"), "rapid", [FINAL], known)
    assert cases.error_s.isna().all() and errors_ns(cases, "auto", "error_with_constant_s") == [2]


def test_an_ultra_rapid_rival_is_the_last_issue_that_had_been_published():
    ends_s, leads_s = HOUR_S * np.array([6, 12]) - 900, np.arange(900.0, DAY_S + 1, 900)
    predicted = np.array([1, 2])[:, None, None] * np.ones((len(leads_s), 1)) * FIRST
    ultra = clocks().assign(predicted_bias=(("issue", "lead", "satellite"), predicted))
    ultra = ultra.assign_coords(issue=instants(START_S + ends_s), lead=leads_s)
    known = products({FINAL: clocks(), ULTRA: ultra})
    replayed = stack([8.75, 9, 14.75, 15], [1])  # the issues appear at 09:00 and 15:00
    replayed["based_on"] = ("origin", "satellite"), np.full((4, 5), "ultra")
    cases = score(by_horizon(replayed, "replay"), "replay", [FINAL], known)
    assert errors_ns(cases, "product") == [1, 1, 2]
    assert cases.query("model == 'product'").origin.dt.hour.unique().tolist() == [9, 14, 15]
    hindcasts = score(by_horizon(stack([6, 9, 12], [1]), "ultra"), "ultra", [FINAL], known)
    assert errors_ns(hindcasts, "product") == [1, 2]  # as if without delay, and only from the same data


def test_the_total_error_keeps_the_common_mode_but_not_the_offset_between_centres():
    known = products({FINAL: clocks(), RAPID: clocks(40e-9)})
    cases = score(by_horizon(stack([6], [1], 44e-9 + FIRST), "rapid"), "rapid", [FINAL], known)
    assert [errors_ns(cases, "auto", name) for name in ("error_s", "total_error_s", "sigma_total_s")] == [
        [1],
        [5],
        [3],
    ]


def test_the_truth_is_the_one_named_or_the_combination_or_the_first_in_order():
    wuhan, code, combined = (Source(name, "", Tier.FINAL, 0) for name in ("wuhan", "code", "combined-final"))

    def order(name, sources, *only):
        return [one.name for one in truths_for(name, sources, only)]

    assert order("rapid", [wuhan, code, RAPID, LIVE, SENT]) == ["wuhan", "code", "rapid"]
    assert order("code", [wuhan, code]) == ["code", "wuhan"]
    assert order("code", [wuhan, code, combined]) == ["combined-final", "code", "wuhan"]
    assert order("code", [code, combined, wuhan, RAPID], "rapid", "wuhan", "code") == [
        "wuhan",
        "code",
        "rapid",
    ]


def test_an_issue_is_in_use_from_when_it_appeared_until_the_next_did():
    origins_h, appeared_h = np.array([[0, 1, 1.25, 30], [0.3, 1.6, 1.4, 900]])
    duties = moments.duties(HOUR_S * origins_h, HOUR_S * appeared_h, 2 * HOUR_S)
    assert [(duty.moments_s / HOUR_S).tolist() for duty in duties] == [
        [0.5, 0.75, 1, 1.25],
        [],  # a newer one was out before it
        np.arange(1.5, 3.3, 0.25).tolist(),  # to its end
        np.arange(30.25, 32.1, 0.25).tolist(),  # a hindcast counts from its origin
    ]
    assert [duty.by_horizon for duty in duties] == [True, True, False, True]


def test_of_288_issues_a_day_only_120_are_read():
    origins_s = np.arange(0.0, DAY_S + 1, 300)
    duties = moments.duties(origins_s, origins_s + 20, DAY_S)[:-1]
    assert sum(duty.by_horizon or len(duty.moments_s) > 0 for duty in duties) == 120
    moments_s = np.concatenate([duty.moments_s for duty in duties])
    np.testing.assert_array_equal(moments_s, np.arange(900, DAY_S + 1, 900))


@pytest.mark.parametrize(("in_use_s", "minutes"), [(3600, [15, 30, 15, 30, 45, 60]), (300, [5, 5])])
def test_a_replayed_forecast_is_in_use_until_the_next_origin(in_use_s, minutes):
    replayed = stack([6, 6.5], np.array([5, 15, 30, 45, 60, 120]) / 60, in_use_s=in_use_s)
    cases = score(moments.replay_in_use(replayed, "final"), "replay", [FINAL], products({FINAL: clocks()}))
    assert cases.in_use.all() and (cases.query("satellite == 'R01'").age_s / 60).tolist() == minutes
    assert (by_horizon(replayed, "final").target_s[:3] - START_S).tolist() == [23400, 25200, 28800]


def test_a_streams_own_clocks_show_their_noise_without_their_scale_and_constants():
    noise = np.random.default_rng(0).normal(0, 0.1e-9, (len(TIME_S), 1)) * FIRST / 1e-9
    known = products({FINAL: clocks(), LIVE: clocks(noise + 1e-12 * TIME_S[:, None] + 3e-9 * np.arange(5))})
    cases = score(moments.stream_in_use(LIVE, known, START_S), "live", [FINAL], known)
    assert set(cases.model) == {"stream"} and set(cases.age_s) == {10}
    for column in ("error_s", "error_less_mean_s"):
        assert np.sqrt(np.mean(np.square(errors_ns(cases, "stream", column)))) == pytest.approx(0.1, rel=0.1)


def test_the_error_less_its_daily_mean_is_the_sample_standard_deviation():
    errors = np.array([1.0, 4.0, 2.0])
    replayed = stack([6, 7, 8], [0.25], errors[:, None, None] * FIRST, in_use_s=900)
    cases = score(moments.replay_in_use(replayed, "final"), "replay", [FINAL], products({FINAL: clocks()}))
    found = np.sqrt(np.mean(np.square(errors_ns(cases, "auto", "error_less_mean_s"))))
    assert found == pytest.approx(np.std(errors, ddof=1), rel=1e-3)
