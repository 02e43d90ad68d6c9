from datetime import date

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from gnsscore import DataError, Flag, UsageError
from gnsscore.dataset import clock_dataset, join_in_time, observed_bias, select_days, select_satellites

TIMES = np.arange("2024-03-01T00", "2024-03-04T00", 6, dtype="datetime64[h]")
SATELLITES = ["E11", "G01", "R01", "R02"]


def clocks():
    bias = np.arange(48.0).reshape(12, 4)
    return clock_dataset(TIMES, SATELLITES, bias, flags=np.zeros_like(bias))


@given(st.integers(1, 11), st.lists(st.sampled_from(SATELLITES), min_size=1, unique=True))
def test_joining_equals_xarrays_outer_concatenation(cut, later):
    parts = [clocks().isel(time=slice(cut)), clocks().isel(time=slice(cut, None)).sel(satellite=later)]
    expected = xr.concat(parts, "time", join="outer", fill_value={"clock_flags": 0})
    xr.testing.assert_equal(join_in_time(parts), expected)


def test_joining_names_the_codes_of_every_part():
    def part(rows, code, name):
        attrs = {"flag_values": np.array([0, code]), "flag_meanings": f"none {name}"}
        day = clocks().isel(time=rows)
        return day.assign(origin=xr.full_like(day.clock_flags, code).assign_attrs(attrs))

    joined = join_in_time([part(slice(4), 7, "final"), part(slice(4, 8), 3, "rapid")]).origin
    assert (joined.flag_values.tolist(), joined.flag_meanings) == ([0, 3, 7], "none rapid final")


def test_predicted_and_filled_values_are_no_observations():
    dataset = clocks()
    dataset.clock_flags[0] = [Flag.PREDICTED, Flag.FILLED, Flag.JUMP, 0]
    np.testing.assert_array_equal(observed_bias(dataset)[0], [np.nan, np.nan, 2, 3])


def test_a_day_has_its_own_midnight_and_not_the_next():
    day = select_days(clocks(), date(2024, 3, 2), date(2024, 3, 2))
    np.testing.assert_array_equal(day.time, TIMES[4:8])


def test_satellites_as_people_type_them():
    assert select_satellites(clocks(), ["g1"], ["glonass"]).satellite.values.tolist() == ["G01", "R01", "R02"]
    with pytest.raises(DataError, match="no C; it has E11"):
        select_satellites(clocks(), systems=["BeiDou"])
    with pytest.raises(UsageError, match="like R01"):
        select_satellites(clocks(), ["730"])
