"""Flagged and absent clocks in CLK and SP3 files."""

import numpy as np
import pytest

from gnsscore.dataset import Flag, clock_dataset, flags_of, unwell_satellites, without_unwell
from gnsscore.formats import read_clocks, write_clocks

NAMES = [f"G{slot:02}" for slot in range(1, 31)]
TIMES = np.datetime64("2024-03-01T06:00") + np.arange(6) * np.timedelta64(15, "m")


def forecast_with(unwell):
    """Two observed epochs, then four predicted ones."""
    flags = np.zeros((len(TIMES), len(NAMES)), np.uint16)
    flags[2:] = np.where(np.isin(NAMES, unwell), Flag.PREDICTED | Flag.UNWELL, Flag.PREDICTED)
    bias = np.random.default_rng(1).uniform(-1e-4, 1e-4, flags.shape)
    return clock_dataset(TIMES, NAMES, bias, None, flags, absent="R16 since 2024-02-28T19:30:00, R03 since")


@pytest.mark.parametrize("unwell", [[], ["G07"], NAMES[:25]])
@pytest.mark.parametrize("ending", ["clk", "sp3"])
def test_the_marks_read_back_and_survive_a_conversion(tmp_path, ending, unwell):
    clocks = made = forecast_with(unwell)
    for name in (f"first.{ending}", "second.sp3", "third.clk"):
        write_clocks(clocks, tmp_path / name)
        clocks = read_clocks(tmp_path / name, keep_predicted=True)
        np.testing.assert_array_equal(flags_of(clocks), flags_of(made))
        assert (clocks.absent, clocks.comment) == ("R16 R03", "")


def test_sp3_has_the_event_flag_in_column_75_and_keeps_to_four_comments(tmp_path):
    write_clocks(forecast_with(["G07"]), tmp_path / "made.sp3")
    lines = (tmp_path / "made.sp3").read_text().splitlines()
    assert [line[:4] for line in lines if line[74:76] == "EP"] == ["PG07"] * 4
    assert [line[3:].strip() for line in lines if line.startswith("/*")][1:] == [
        "UNWELL CLOCKS, DO NOT RELY ON: G07",
        "ABSENT CLOCKS, NO FORECAST: R16 R03",
        "",
    ]


@pytest.mark.parametrize("ending", ["clk", "sp3"])
def test_a_clock_that_is_left_out_has_no_record_and_is_named(tmp_path, ending):
    write_clocks(without_unwell(forecast_with(["G07"])), path := tmp_path / f"made.{ending}")
    (line,) = [line for line in path.read_text().splitlines() if "G07" in line]
    assert "UNWELL CLOCKS, LEFT OUT: G07" in line
    read = read_clocks(path, keep_predicted=True)
    assert (read.left_out, read.sizes["satellite"], unwell_satellites(read)) == ("G07", 29, [])


def test_forecast_leaves_a_failing_clock_out_when_told_to(cli, tmp_path):
    times = np.datetime64("2024-03-01") + np.arange(192) * np.timedelta64(15, "m")
    bias = np.random.default_rng(2).normal(0, 1e-10, (192, 8)).cumsum(axis=0)
    bias[-12:, 3] += np.random.default_rng(3).normal(0, 1e-9, 12).cumsum() + np.arange(12) ** 2 * 1e-9
    write_clocks(clock_dataset(times, NAMES[:8], bias), tmp_path / "past.nc")
    for flag, notice in (((), "DO NOT RELY ON: G04"), (("--leave-out-flagged",), "LEFT OUT: G04")):
        done = cli("forecast", tmp_path / "past.nc", "--model", "rate", *flag, "-o", tmp_path / "made.clk")
        text = (tmp_path / "made.clk").read_text()
        assert (done.status, notice in text, "AS G04" in text) == (0, True, not flag)
