import numpy as np
import pytest

from gnsscore.dataset import Flag
from gnsscore.errors import FormatError, GnssClockWarning
from gnsscore.formats import read_clocks, read_product
from tests.gnsscore.formats.samples import clk, clk_record, save

LATER = "2021 12 07 00 00 30.000000"


def test_glonass_alone_without_sigmas_and_a_slot_above_24(tmp_path):
    clocks = read_clocks(save(tmp_path, clk(clk_record("R27"), clk_record("R01", bias="-0.5E-04"))))
    assert clocks.satellite.values.tolist() == ["R01", "R27"]
    assert clocks.clock_bias.values.tolist() == [[-0.5e-4, 0.123456789012e-3]]
    assert "clock_sigma" not in clocks


@pytest.mark.parametrize("gap", [" ", "  "])
def test_version_304_has_wider_names(tmp_path, gap):
    record = f"AS R01       {LATER}  2   -0.123456789012E-03{gap} 0.500000000000E-10"
    clocks = read_clocks(save(tmp_path, clk(record, version="3.04")))
    assert (clocks.clock_bias.item(), clocks.clock_sigma.item()) == (-0.123456789012e-3, 0.5e-10)
    assert clocks.time.values[0] == np.datetime64("2021-12-07T00:00:30")


def test_continuation_lines_and_receivers_are_passed_over(tmp_path):
    rates = "-0.100000000000E-11  0.200000000000E-13"
    first = clk_record(sigma="0.100000000000E-10").replace("  2  ", "  4  ")
    text = clk(first, rates, clk_record("WTZR").replace("AS", "AR"), clk_record(epoch=LATER))
    np.testing.assert_array_equal(read_clocks(save(tmp_path, text)).clock_sigma, [[1e-11], [np.nan]])


@pytest.mark.parametrize(
    "record",
    [
        clk_record(bias="0.123456789012D-03"),
        clk_record(bias=".123456789012e-03"),
        clk_record("R 1"),
        clk_record() + " " * 200,
        "AS R01 2021 12 7 0 0 0.0 1 1.23456789012E-04",
        "AS\tR01\t2021\t12\t07\t00\t00\t0.000000\t1\t1.23456789012E-004",
    ],
)
def test_small_breaches_with_a_plain_meaning(tmp_path, record):
    clocks = read_clocks(save(tmp_path, clk(clk_record("G01", LATER), record)))
    assert clocks.clock_bias.sel(satellite="R01", time="2021-12-07T00:00:00").item() == 0.123456789012e-3


@pytest.mark.parametrize(
    ("scale", "ahead_s"), {"GLO": 18, "UTC": 18, "TAI": -19, "GAL": 0, "BDT": 14, "QZS": 0}.items()
)
def test_times_become_gps_time_whatever_leap_seconds_says(tmp_path, scale, ahead_s):
    text = clk(clk_record(), scale=scale, header=[("    37", "LEAP SECONDS")])
    expected = np.datetime64("2021-12-07") + np.timedelta64(ahead_s, "s")
    assert read_clocks(save(tmp_path, text)).time.values[0] == expected


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        (clk_record(epoch=LATER, bias="-0.140000000000E-03")[:-4], "not whole"),
        (clk_record(epoch=LATER)[:-1], "not whole"),
        (clk_record(epoch=LATER, sigma="0.100000000000E-10")[:-2], "not whole"),
        (clk_record(epoch=LATER, bias="0.1234x6789012E-03"), "not a number"),
        (clk_record(epoch="2021 02 30 00 00  0.000000"), "not a date"),
        (clk_record("X01"), "not a satellite"),
        (clk_record(bias="0.500000000000E-03"), "already has another value on line 5"),
        ("<html>", "does not begin a clock record"),
        (clk(), "a second file begins"),
    ],
)
def test_damage_is_named_with_its_line(tmp_path, record, cause):
    with pytest.raises(FormatError, match=cause) as caught:
        read_clocks(path := save(tmp_path, clk(clk_record(), record)))
    assert (caught.value.path, caught.value.line) == (str(path), 6)


def test_a_long_file_is_read_as_python_reads_it_and_its_damage_is_found(tmp_path):
    values = np.random.default_rng(1).normal(size=20_000) * 1e-4
    epochs = [f"2021 12 07 {n // 3600:02} {n // 60 % 60:02} {n % 60:9.6f}" for n in range(len(values))]
    records = [
        clk_record(epoch=epoch, bias=f"{value:.12E}") for epoch, value in zip(epochs, values, strict=True)
    ]
    read = read_clocks(save(tmp_path, clk(*records))).clock_bias.values[:, 0]
    assert read.tolist() == [float(f"{value:.12E}") for value in values]
    records[12_345] = records[12_345][:45] + " " + records[12_345][46:]
    with pytest.raises(FormatError, match="line 12350"):
        read_clocks(save(tmp_path, clk(*records)))


def test_a_day_that_stops_early_is_partial(tmp_path):
    text = clk(clk_record(), clk_record(epoch=LATER))
    assert read_product(save(tmp_path, text)).attrs["partial"] == 0
    with pytest.warns(GnssClockWarning, match="stops at 2021-12-07T00:00:30"):
        assert read_product(save(tmp_path, text, "LAB0MGXFIN_20213410000_01D_30S_CLK.CLK")).attrs["partial"]


def test_the_second_day_of_an_ultra_rapid_issue_is_predicted(tmp_path):
    text = clk(clk_record(), clk_record(epoch="2021 12 08 00 05  0.000000"))
    product = read_product(save(tmp_path, text, "LAB0MGXULT_20213410000_02D_05M_CLK.CLK"))
    assert product.clock_flags.values[:, 0].tolist() == [0, Flag.PREDICTED]


def test_only_the_marker_of_sp3_is_a_missing_value(tmp_path):
    biases = {"R01": "0.999999999999E+00", "R02": "0.999999999999E+06", "R03": "0.180000000000E+02"}
    product = read_product(save(tmp_path, clk(*(clk_record(name, bias=b) for name, b in biases.items()))))
    np.testing.assert_array_equal(product.clock_bias, [[np.nan, np.nan, 18]])


@pytest.mark.parametrize(
    "record",
    [
        clk_record(sigma="0.200000000000E-10") + "  E",
        clk_record(sigma="0.200000000000E-10") + " EP",
        clk_record().ljust(82) + "E",
        clk_record(sigma="0.200000000000-100"),
        clk_record(sigma="*" * 19),
    ],
)
def test_flags_and_oddities_after_the_bias_cost_nothing(tmp_path, record):
    assert read_clocks(save(tmp_path, clk(record))).clock_bias.item() == 0.123456789012e-3


def test_minute_60_is_the_next_hour(tmp_path):
    clocks = read_clocks(save(tmp_path, clk(clk_record(epoch="2021 12 07 23 60  0.000000"))))
    assert clocks.time.values[0] == np.datetime64("2021-12-08")
