import numpy as np
import pytest

from gnsscore.dataset import Flag
from gnsscore.errors import GnssClockWarning, UsageError
from gnsscore.formats import broadcast_clocks, merge_products, read_clocks, read_navigation
from gnsscore.orbits import interpolate_orbits
from tests.gnsscore.formats.navigation_text import glonass, kepler, navigation_text, saved


@pytest.fixture
def evaluate(tmp_path):
    def run(records, **options):
        path = saved(tmp_path, navigation_text(3.05, records))
        return broadcast_clocks(read_navigation(path), **{"keep_relativity": True} | options)

    return run


def at(clocks, time):
    return clocks.clock_bias.sel(time=f"2024-03-01T{time}").item()


def span(clocks):
    return tuple(np.datetime_as_string(time, unit="m")[11:] for time in clocks.time.values[[0, -1]])


def test_a_glonass_record_holds_for_15_minutes_of_utc_on_either_side(evaluate):
    clocks = evaluate([glonass(15, 1e-5), glonass(45, 2e-5, sent_s=600)])
    assert span(clocks) == ("12:05", "13:00")
    assert at(clocks, "12:30") == pytest.approx(1e-5 + 2e-12 * 882, abs=1e-15)
    assert at(clocks, "12:35") == pytest.approx(2e-5 - 2e-12 * 618, abs=1e-15)
    assert clocks.clock_origin == "broadcast"


def test_the_relativistic_term_leaves_glonass_clocks_only(evaluate):
    records = [glonass(15), kepler(0)]
    removed = evaluate(records).clock_bias - evaluate(records, keep_relativity=False).clock_bias
    x, vx, _, _, y, vy, _, _, z, vz = records[0][2][3:13]
    expected = -2e6 * (x * vx + y * vy + z * vz) / 299792458**2
    assert abs(expected) > 1e-10
    assert removed.sel(satellite="R01", time="2024-03-01T12:15") == pytest.approx(expected, abs=1e-11)
    assert not removed.sel(satellite="G05").any()


def test_no_sample_comes_from_a_record_that_was_sent_later(evaluate):
    first, upload, last = kepler(0, 1e-4), kepler(119, 2e-4, sent_s=-3000), kepler(240, 3e-4)
    whole = evaluate([last, first, upload])
    assert span(whole) == ("10:05", "17:55")
    assert [round(at(whole, time), 5) for time in ("13:05", "13:10", "14:00", "14:05")] == [
        1e-4,
        2e-4,
        2e-4,
        3e-4,
    ]
    until = {"time": slice("2024-03-01T13:05")}
    assert whole.sel(until).equals(evaluate([first]).sel(until))


@pytest.mark.parametrize("sent_s", [None, 0.9999e9, -475200])
def test_without_a_time_of_transmission_a_record_starts_at_its_own_epoch(evaluate, sent_s):
    assert span(evaluate([kepler(0, sent_s=sent_s)])) == ("12:00", "13:55")


def test_an_unhealthy_record_gives_a_flag_and_no_value(evaluate):
    clocks = evaluate([glonass(15), glonass(45, health=1), glonass(75)])
    assert (clocks.clock_flags == Flag.UNHEALTHY).values.ravel().tolist() == [False] * 6 + [True] * 6 + [
        False
    ] * 6
    assert (clocks.clock_bias.isnull() == (clocks.clock_flags > 0)).all()


def test_repeated_records_are_no_conflict(evaluate, recwarn):
    clocks = evaluate([glonass(15), glonass(15, sent_s=30)])
    assert clocks.identical(evaluate([glonass(15)]))
    assert not recwarn


def test_of_two_records_for_one_time_each_holds_from_when_it_was_sent(evaluate):
    with pytest.warns(GnssClockWarning, match="1 records of R01 conflict"):
        clocks = evaluate([glonass(15, 2e-5, sent_s=120), glonass(15, 1e-5, sent_s=-600)])
    assert clocks.clock_bias.values.round(6).ravel().tolist() == [1e-5] * 3 + [2e-5] * 3
    assert clocks.conflicts == 1


def test_unhealthy_wins_a_conflict(evaluate):
    with pytest.warns(GnssClockWarning, match="conflict"):
        assert not evaluate([glonass(15, health=1), glonass(15, sent_s=-870)]).clock_bias.count()


def test_a_record_under_a_wrong_date_is_dropped(evaluate):
    true = [glonass(15), glonass(45)]
    with pytest.warns(GnssClockWarning, match="conflict"):
        clocks = evaluate([*true, glonass(30, state_minute=45)], orbits=True)
    assert clocks.equals(evaluate(true, orbits=True))


def test_galileo_keeps_to_the_message_that_precise_clocks_match(evaluate):
    galileo = {"satellite": "E11", "sent_s": 660}
    clocks = evaluate([kepler(0, 1e-4, sources=258, **galileo), kepler(10, 2e-4, sources=517, **galileo)])
    assert set(clocks.clock_bias.values.round(5).ravel()) == {1e-4}


def test_records_decades_apart_cost_no_grid_between_them(evaluate):
    assert evaluate([kepler(0), kepler(-1024 * 7 * 1440)]).sizes["time"] == 2 * 47


def test_the_step_is_the_users(evaluate):
    assert evaluate([glonass(15)], step_s=30).sizes["time"] == 60
    for step_s, advice in ((0, "a millisecond or more"), (0.001, "a longer one"), (86400, "a shorter one")):
        with pytest.raises(UsageError, match=advice):
            evaluate([kepler(0), kepler(240)], step_s=step_s)


def less_final(broadcast, final):
    """In ns: the mean, the RMS without each epoch's mean, and without each satellite's daily mean too."""
    difference = (broadcast.clock_bias - final.clock_bias) * 1e9
    rest = difference - difference.mean("satellite")
    centred = rest.groupby("time.day").map(lambda day: day - day.mean("time"))
    return float(difference.mean()), *(float(np.sqrt((part**2).mean())) for part in (rest, centred))


@pytest.mark.filterwarnings("ignore::gnsscore.errors.GnssClockWarning")
def test_broadcast_less_final_and_the_relativistic_term(data):
    folder = data / "products/three-sources-2019-03"
    # R07 and R19 were under maintenance, and sent clocks 43 and 70 microseconds wrong, often marked healthy.
    final = read_clocks(folder.glob("COD*"), systems="R").drop_sel(satellite=["R07", "R19"])
    days = [read_navigation(path) for path in folder.glob("brdc*g.gz")]
    _, _, with_term = less_final(
        merge_products([broadcast_clocks(day, keep_relativity=True) for day in days]), final
    )
    _, rms, without = less_final(read_clocks(folder.glob("brdc*")), final)
    assert 5 < rms < 12
    assert 1.5 < without < 0.85 * with_term < 3


def test_broadcast_orbits_lie_within_metres_of_precise_ones(data):
    folder = data / "products/three-centres-2020-06-25"
    broadcast, final = (read_clocks(folder.glob(name), orbits=True) for name in ("ESBC*", "COD*"))
    mean, rms, _ = less_final(broadcast, final.sel(satellite=final.satellite.str.startswith("R")))
    assert (mean, rms) == pytest.approx((20.8, 7.7), abs=0.3)  # as computed independently
    times = final.orbit_time[:-1] + np.timedelta64(140, "s")
    between = interpolate_orbits(broadcast, times).position - interpolate_orbits(final, times).position
    for miss in (broadcast.position - final.position, between):
        distance = np.sqrt((miss**2).sum("axis", skipna=False))
        assert {name[0] for name in distance.satellite.values} == set("RGECJ")
        assert distance.quantile(0.95) < 7
    assert abs(broadcast.position - final.position).max() < 8
