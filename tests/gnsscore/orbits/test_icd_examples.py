"""The worked examples of the GLONASS ICD (General Description, appendix J), in its kilometres."""

import numpy as np
import pytest
import xarray as xr

from gnsscore.errors import DataError, UsageError
from gnsscore.orbits import fields, lunisolar, propagate
from gnsscore.orbits.moscow import moscow_calendar
from gnsscore.time import to_gps

MILLIMETRE = 1e-3
TB = to_gps("2012-09-07T00:15", "UTC")  # 11700 s of the Moscow day


def record(position, velocity, acceleration, **more):
    vectors = {"position": position, "velocity": velocity, "acceleration": acceleration}
    return xr.Dataset(
        {name: ("axis", np.multiply(km, 1e3)) for name, km in vectors.items()} | more, {"tb": TB}
    )


def distance(vector, km):
    return np.linalg.norm(vector.values.ravel() - np.multiply(km, 1e3))


START = record(
    (7003.008789, -12206.626953, 21280.765625), (0.7835417, 2.8042530, 1.3525150), (0, 1.7e-9, -5.41e-9)
)
B_POSITION = (7523.174853, -10506.962176, 21999.239866)

C_COEFFICIENTS = [
    (-1.3642421e-12, 1.1368684e-12, -1.5916158e-12),
    (-1.6237011735e-13, 1.2870815524e-12, -1.3594680937e-13),
    (1.7485470537e-16, 2.6054733458e-17, -1.5930995672e-17),
    (-1.0455562943e-20, -2.2786344334e-20, 1.1662419456e-20),
    (5.3011452831e-26, 1.0112818152e-24, -5.5518137243e-25),
]
C_START = record(
    (2290.0216875, 19879.8775810, 15820.0775420),
    (-0.43945587147, 2.12254652940, -2.61032191480),
    (-2.2591848392e-9, 2.4629116524e-9, -3.3505784813e-9),
    long_term=(("order", "axis"), np.multiply(C_COEFFICIENTS, 1e3)),
)


def test_the_precise_algorithm():
    end = propagate(START, 600, algorithm="precise")
    assert distance(end.position, (7523.174819, -10506.961965, 21999.239413)) < 0.75 * MILLIMETRE
    assert distance(end.velocity, (0.950126007, 2.855687825, 1.040679862)) < 0.0015 * MILLIMETRE


def test_the_date_and_sidereal_time_of_the_example():
    assert moscow_calendar(TB) == (5, 251, 11700)
    at_utc_midnight = lunisolar.sidereal_angle(to_gps("2012-09-07", "UTC"))
    assert at_utc_midnight == pytest.approx(29191.442830 % (2 * np.pi), abs=1e-6)


def test_the_moscow_day_turns_at_21_utc():
    times = to_gps(["2019-12-31T20:45", "2019-12-31T21:15"], "UTC")
    assert np.array(moscow_calendar(times)).T.tolist() == [[6, 1461, 85500], [7, 1, 900]]


def test_the_simplified_example_was_computed_without_its_acceleration():
    without = propagate(START.assign(acceleration=0 * START.acceleration), 600)
    assert distance(without.position, B_POSITION) < 10 * MILLIMETRE
    as_listed = propagate(START, 600, step_s=10)
    assert distance(as_listed.position, B_POSITION) == pytest.approx(1.022, abs=MILLIMETRE)


@pytest.mark.parametrize(("step_s", "miss_mm"), [(10, 2.1), (30, 1.7), (60, 6.0)])
def test_the_long_term_algorithm(step_s, miss_mm):
    end = propagate(C_START, 14400, algorithm="long-term", step_s=step_s)
    miss = distance(end.position, (-5994.7163090, 9242.4696773, -22981.9999270))
    assert miss == pytest.approx(miss_mm * MILLIMETRE, abs=0.1 * MILLIMETRE)
    assert distance(end.velocity, (-2.21922119660, -2.24157215710, -0.32535557997)) < 0.002 * MILLIMETRE


def test_the_examples_coefficients_are_whole_last_bits():
    counts = C_START.long_term.values / fields.LONG_TERM_UNITS[:, None]
    assert counts[:, 0] == pytest.approx([-6, -2925, 25804, -12640, 2100], abs=1e-4)
    assert (C_START.acceleration.values / fields.ACCELERATION.unit) == pytest.approx([-1242, 1354, -1842])


@pytest.mark.parametrize("algorithm", ["simplified", "precise"])
def test_a_batch_at_many_ages_equals_each_alone(algorithm):
    other = C_START.drop_vars("long_term").assign_coords(tb=TB + np.timedelta64(9, "h"))
    ages = [600, -870, 0, 30]
    batch = propagate(xr.concat([START, other], "tb"), ages, algorithm=algorithm)
    assert batch.position.dims == ("tb", "age", "axis")
    for index, alone in enumerate((START, other)):
        for age in ages:
            expected = propagate(alone, age, algorithm=algorithm).position.values[0]
            assert batch.position.isel(tb=index).sel(age=age).values == pytest.approx(
                expected, abs=1e-6, rel=0
            )


def test_what_an_algorithm_cannot_do_is_refused():
    with pytest.raises(UsageError, match="from tb to 4 h"):
        propagate(C_START, -60, algorithm="long-term")
    with pytest.raises(DataError, match="no long-term parameters"):
        propagate(START, 60, algorithm="long-term")
    with pytest.raises(UsageError, match="simplified, long-term, precise"):
        propagate(START, 60, algorithm="exact")
