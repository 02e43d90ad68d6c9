"""The paper's own extended scheme, on sources that differ just as it assumes, and on ones that do not."""

import numpy as np

from gnsscore.dataset import GRID
from gnsscore.forecast import LateSource, forecast
from gnsscore.formats import read_clocks, write_clocks
from tests.gnsscore.forecast.made_up import HOUR, NS, START, errors_ns, hours_of, walking_clocks

TRUTH = walking_clocks(hours=5 * 24, count=8).assign_attrs(clock_origin="precise")
HOURS = hours_of(TRUTH)[:, None]
AT = START + 110 * HOUR


def moved(clocks, by_ns):
    return clocks.assign(clock_bias=(GRID, clocks.clock_bias.values + by_ns * NS))


# Half of the satellites were last seen ten hours before the origin.
MAIN = moved(TRUTH, np.where((HOURS > 100) & (np.arange(8) < 4), np.nan, 0.0))
DAY = HOURS // 24
AS_ASSUMED = moved(TRUTH, 10.0 * np.arange(8) + 30 * np.cos(DAY) + np.sin(DAY) * (HOURS % 24))


def joined(late, alignment="published", main=MAIN):
    late = [LateSource(late, 3 * 3600.0)]
    return forecast(main, model="kalman", late=late, at=AT, horizon_s=900, alignment=alignment)


def test_constants_and_a_line_a_day_are_taken_out_whole():
    expected = forecast(
        moved(TRUTH, np.where(HOURS > 107, np.nan, 0.0)), model="kalman", at=AT, horizon_s=900
    )
    made = joined(AS_ASSUMED, main=moved(TRUTH, np.where(HOURS > 100, np.nan, 0.0)))
    np.testing.assert_allclose(made.clock_bias, expected.clock_bias, rtol=0, atol=0.01 * NS)


def test_constants_that_change_each_day_are_ours_alone_to_follow():
    daily = moved(AS_ASSUMED, np.random.default_rng(0).normal(0, 4, (5, 8))[DAY[:, 0].astype(int)])
    theirs, ours = (
        np.abs(errors_ns(joined(daily, alignment), joined(AS_ASSUMED, alignment))).max()
        for alignment in ("published", "robust")
    )
    assert ours < 0.3 and theirs > 1.0


def test_nothing_unpublished_moves_it():
    spoilt = joined(moved(AS_ASSUMED, 50.0 * (HOURS > 107)), main=moved(MAIN, 50.0 * (HOURS > 110)))
    assert spoilt.identical(joined(AS_ASSUMED))


def test_a_source_with_no_sample_in_common_is_passed_over():
    late = moved(AS_ASSUMED, np.where(np.isnan(MAIN.clock_bias.values), 0.0, np.nan))
    alone = forecast(MAIN, model="kalman", at=AT, horizon_s=900)
    np.testing.assert_allclose(joined(late).clock_bias, alone.clock_bias, rtol=0, atol=0.01 * NS)


def test_the_flag_selects_it(cli, tmp_path):
    main, late, out = (tmp_path / f"{name}.nc" for name in ("main", "late", "out"))
    write_clocks(MAIN, main)
    write_clocks(AS_ASSUMED, late)
    options = f"--latency 3h --model kalman --at {AT.astype('datetime64[m]')} --horizon 15min".split()
    assert cli("forecast", main, "--late", late, *options, "--alignment", "published", "-o", out).status == 0
    written = read_clocks(out, keep_predicted=True).clock_bias
    theirs, ours = (joined(read_clocks(late), way, read_clocks(main)) for way in ("published", "robust"))
    assert written.equals(theirs.clock_bias) and not written.equals(ours.clock_bias)
