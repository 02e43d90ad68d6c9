from datetime import date, timedelta

import erfa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnsscore import UsageError
from gnsscore.time import (
    SECOND,
    TIME_SCALES,
    format_duration,
    from_gps,
    gps_week,
    parse_day,
    parse_duration,
    parse_time,
    to_gps,
)

DAYS = st.dates(date(1980, 1, 6), date(2100, 1, 1))


def test_leap_seconds_agree_with_erfa_on_both_sides_of_every_month():
    months = np.arange("1980-02", "2026-01", dtype="datetime64[M]").astype("datetime64[s]")
    for utc in (*months, *(months - 1)):
        day = utc.item()
        assert (to_gps(utc, "UTC") - utc) / SECOND == erfa.dat(day.year, day.month, day.day, 0.0) - 19


@pytest.mark.parametrize(
    ("scale", "offset_s"), [("GPS", 0), ("GAL", 0), ("BDT", 14), ("TAI", -19), ("GLO", 18)]
)
def test_scales_in_2021(scale, offset_s):
    reading = np.datetime64("2021-12-07T00:00:00")
    assert (to_gps(reading, scale) - reading) / SECOND == offset_s


@given(st.sampled_from(TIME_SCALES), st.integers(-40, 40))
def test_scales_round_trip_around_a_leap_second(scale, seconds):
    reading = np.datetime64("2017-01-01T00:00:00") + seconds
    assert from_gps(to_gps(reading, scale), scale) == reading


def test_the_week_of_the_long_names():
    assert gps_week(date(2022, 11, 27)) == (2238, 0)
    assert gps_week(date(2020, 6, 25)) == (2111, 4)


@given(DAYS, st.sampled_from(["%Y-%m-%d", "%Y-%j", "%Y.%m.%d", " %Y/%m/%d ", "%Y%m%d", "%Y%j", "%d.%m.%Y"]))
def test_days_as_people_type_them(day, spelling):
    assert parse_day(day.strftime(spelling)) == day


@given(DAYS)
def test_yesterday(today):
    assert parse_day("Yesterday", today) == today - timedelta(days=1)


@pytest.mark.parametrize(
    "text", ["2021-02-30", "2021-366", "2021-000", "07/12/2021", "1970-01-01", "9999-01-01", ""]
)
def test_a_day_in_doubt_is_refused_by_name(text):
    with pytest.raises(UsageError, match=repr(text)):
        parse_day(text)


def test_times():
    assert (
        parse_time("2021-341 6:30") == parse_time("2021-12-07T06:30:00") == np.datetime64("2021-12-07T06:30")
    )
    assert parse_time("2021-12-07T24:00") == parse_time("2021-12-08")
    for text in ("2021-12-07T25:00", "2021-12-07T06:30+03:00"):
        with pytest.raises(UsageError):
            parse_time(text)


def test_durations():
    assert [parse_duration(text) for text in ("30s", "15 min", "1.5H", "1h30min", "2d")] == [
        30,
        900,
        5400,
        5400,
        172800,
    ]
    for text in ("24", "-1h", "1 fortnight", "h"):
        with pytest.raises(UsageError, match="unit"):
            parse_duration(text)


@given(st.integers(0, 10**7))
def test_durations_round_trip(seconds):
    assert parse_duration(format_duration(seconds)) == seconds
