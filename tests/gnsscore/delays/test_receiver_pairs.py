"""Stage 1 on simulated geodetic receivers."""

import numpy as np
import pytest

from gnsscore.delays import RangeModel, Station, calibrate
from gnsscore.errors import DataError
from tests.gnsscore.delays.receivers import (
    CHANNELS,
    LIGHT,
    POSITION,
    constellation,
    observe,
    rows,
    write_rinex,
)

DELAY_M, SLOPE_M, EPOCHS = 12.5, 0.27, np.arange(120)
SAWTOOTH_S = (2e-5 * EPOCHS) % 1e-3
ZERO = (0, 0, 0)


@pytest.fixture
def run(tmp_path):
    def run(ours, theirs=None, *, files=None, reference_files=None, **options):
        station = write_rinex(tmp_path / "station.rnx", ours, **files or {})
        written = {"marker": "REFE"} | (files or {} if reference_files is None else reference_files)
        reference = write_rinex(
            tmp_path / "reference.rnx", observe(seed=1) if theirs is None else theirs, **written
        )
        return calibrate(Station(station), reference=Station(reference), **{"baseline": ZERO} | options)

    return run


def delayed(**options):
    return observe(delay_m=DELAY_M, slope_m=SLOPE_M, **options)


def satellite_errors(table, signal="C1C"):
    """Of the satellites that are in view for the whole hour."""
    found = table[(table.parameter == "satellite_delay") & (table.signal == signal)]
    found = found[found.satellite.isin(observe().dropna("satellite").satellite.values)]
    assert len(found) == 8
    return found.value - DELAY_M - SLOPE_M * found.satellite.map(CHANNELS).fillna(0)


def test_a_zero_baseline_on_one_clock(run):
    table = run(delayed()).table
    assert list(table.columns) == [
        "parameter",
        "system",
        "signal",
        "satellite",
        "channel",
        "value",
        "sigma",
        "unit",
    ]
    assert abs(satellite_errors(table)).max() < 0.06
    assert rows(table, "station_delay").value.item() == pytest.approx(DELAY_M, abs=0.02)
    assert rows(table, "channel_slope", signal="C2P").value.item() == pytest.approx(SLOPE_M, abs=0.005)
    assert rows(table, "channel_slope", "G").empty
    assert rows(table, "residual_rms").value.item() == pytest.approx(0.1 * np.sqrt(2), rel=0.1)


def in_codes_alone(clock_s):
    observations = delayed()
    return observations.assign(
        {name: observations[name] + LIGHT * clock_s[:, None] for name in ("C1C", "C2P")}
    )


@pytest.mark.parametrize(
    "station",
    [
        lambda: delayed(clock_s=SAWTOOTH_S),
        lambda: delayed(clock_s=2e-5 * EPOCHS, tag_s=1e-3 * np.floor(0.02 * EPOCHS)),
        lambda: delayed(clock_s=9e-4 + np.random.default_rng(0).normal(0, 2e-8, 120)),
        lambda: in_codes_alone(SAWTOOTH_S),
    ],
    ids=["jumps", "jumps in the tags", "steered", "clock in the codes alone"],
)
def test_separate_clocks_leave_the_differences_between_satellites(run, station):
    calibration = run(station())
    errors = satellite_errors(calibration.table)
    assert abs(errors - errors.median()).max() < 0.06
    assert rows(calibration.table, "station_delay").value.isna().all()
    assert rows(calibration.table, "station_drift").value.isna().all()
    assert any("do not share a clock" in note for note in calibration.notes)


@pytest.mark.parametrize("make", [lambda jumps: delayed(clock_s=jumps), in_codes_alone])
def test_millisecond_jumps_on_one_clock_are_counted_and_removed(run, make):
    table = run(make(1e-3 * (EPOCHS // 40))).table
    assert abs(satellite_errors(table)).max() < 0.06
    assert table.value[table.parameter == "clock_jumps"].item() == 2


def test_a_wander_of_all_signals_does_not_go_into_short_passes(run):
    calibration = run(
        delayed(clock_s=0.5 / LIGHT * np.cos(EPOCHS * 2 * np.pi / 120), noise_m=0.02), observe(noise_m=0)
    )
    found = rows(calibration.table, "satellite_delay")
    assert abs(found.value - DELAY_M - SLOPE_M * found.channel).max() < 0.03
    assert rows(calibration.table, "station_delay").sigma.item() > 0.1


def test_blunders_are_left_out(run):
    ours = delayed()
    ours.C1C[::17, ::3] += 80.0
    assert abs(satellite_errors(run(ours).table)).max() < 0.06


def test_rinex_2_pairs_with_rinex_3_and_channels_come_from_the_phase(run):
    calibration = run(delayed(), files={"version": 2.11}, reference_files={"channels": False})
    found = rows(calibration.table, "satellite_delay", signal="C2P").dropna(subset="channel")
    assert len(found) > 5
    assert found.channel.tolist() == found.satellite.map(CHANNELS).tolist()
    assert any("from the carrier phase" in note for note in calibration.notes)


def test_without_channels_the_satellites_still_get_their_delays(run):
    calibration = run(delayed()[["C1C"]], observe(seed=1)[["C1C"]], files={"version": 2.11, "position": None})
    assert abs(satellite_errors(calibration.table, "C1")).max() < 0.06
    assert rows(calibration.table, "channel_slope", signal="C1").value.isna().all()
    assert any("give --metadata" in note for note in calibration.notes)


def test_a_wrong_header_position_is_mended_by_the_phases(run):
    baseline = np.array([3.0, -9.0, -0.8])
    ours, files = delayed(position=POSITION + baseline), {"position": POSITION + baseline + [1, -1, 0.5]}
    table = run(ours, files=files, reference_files={}, baseline=None, model=RangeModel(constellation())).table
    assert table.value[table.parameter.str.startswith("baseline")].tolist() == pytest.approx(
        baseline, abs=0.03
    )
    assert abs(satellite_errors(table)).max() < 0.06


def test_the_clock_is_followed_from_one_stretch_to_the_next(run, monkeypatch):
    whole = rows(run(delayed(clock_s=SAWTOOTH_S)).table, "satellite_delay")
    monkeypatch.setattr("gnsscore.delays.model.station._MOST_CELLS", 500)
    table = run(delayed(clock_s=SAWTOOTH_S)).table
    np.testing.assert_allclose(rows(table, "satellite_delay").value, whole.value, atol=0.02)
    assert table.value[table.parameter == "clock_jumps"].item() == 2


def test_choosing_a_satellite_changes_no_number(run):
    everything = run(delayed()).table
    name = rows(everything, "satellite_delay").satellite.iloc[0]
    chosen = run(delayed(), satellites=[name]).table
    assert set(chosen.satellite) == {"", name}
    assert len(chosen.merge(everything)) == len(chosen)


def test_many_files_give_what_one_gives(run, tmp_path):
    ours = delayed()
    whole = run(ours).table
    for name, first in (("c", 0), ("a", 50), ("b", 100)):
        write_rinex(tmp_path / "hours" / name, ours.isel(time=slice(first, first + 51)))
    parts = calibrate(
        Station(tmp_path / "hours"), reference=Station(tmp_path / "reference.rnx"), baseline=ZERO
    ).table
    np.testing.assert_allclose(parts.value, whole.value, atol=1e-9)


@pytest.mark.parametrize("epochs", [1, 2, 5])
def test_a_receiver_against_itself_over_a_moment(run, epochs):
    table = run(observe(epochs=epochs), observe(epochs=epochs)).table
    assert (rows(table, "satellite_delay").value == 0).all()


@pytest.mark.parametrize(
    ("ours", "options", "message"),
    [
        (lambda: observe(tag_s=7200, epochs=3), {}, "no common epochs: STAT has 2024-03-01T08:00:00 to"),
        (lambda: observe(epochs=3)[["C1C"]].rename(C1C="C5Q"), {}, "no common signal.* STAT has G:C5Q R:C5Q"),
        (observe, {"files": {"position": (0, 0, 0)}, "baseline": None}, "no position for STAT nor for REFE"),
        (observe, {"files": {"position": None}, "baseline": (1, 0, 0)}, "has a position: give --position"),
        (observe, {"baseline": (3, 4, 0)}, "5.00 m apart, so orbits are needed"),
        (observe, {"satellites": ["E11"]}, "no usable ranges to E11"),
    ],
)
def test_what_is_lacking_is_named(run, ours, options, message):
    with pytest.raises(DataError, match=message):
        run(ours(), **options)
