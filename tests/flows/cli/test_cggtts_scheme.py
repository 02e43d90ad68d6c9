"""The extended scheme with a laboratory's CGGTTS tracks as its main source, on simulated clocks."""

from dataclasses import replace
from datetime import date

import numpy as np

from gnsscore.forecast.studies.visibility import in_view
from gnsscore.formats import read_clocks, write_clocks
from gnsscore.simulation import ClockNoise, Faults, simulate_clocks
from tests.gnsscore.formats.samples import cggtts, save

FIRST_MJD, ORIGIN = 60370, "2024-03-04T12:00"


def write_tracks(truth, folder):
    """A track every 16 min of each satellite in view, with 0.2 ns of noise, against a maser 40 ns off."""
    middles = truth.time.values[0] + np.timedelta64(408, "s") + np.timedelta64(16, "m") * np.arange(355)
    seen = truth.interp(time=middles)
    noise = np.random.default_rng(1).normal(0, 2e-10, seen.clock_bias.shape)
    refsv = np.rint((40e-9 - seen.clock_bias.values + noise) * 1e10).astype(int)
    days = {}
    for row, column in np.argwhere(in_view(seen, 0.3)):
        day, minute = divmod(16 * row, 1440)
        start = minute // 60 * 10000 + minute % 60 * 100
        track = (seen.satellite.values[column], FIRST_MJD + day, start, 780, refsv[row, column], "L3P")
        days.setdefault(day, []).append(track)
    folder.mkdir()
    for day, tracks in days.items():
        save(folder, cggtts(*tracks), f"RZLB0160.{370 + day}")


def test_a_late_product_improves_the_forecast_from_tracks(cli, tmp_path):
    faults = replace(Faults.none(), scale_offset_s=25e-9)
    world = simulate_clocks(
        date(2024, 3, 1), 4, step_s=300, noise=ClockNoise(q1=1.5e-22), faults=faults, seed=1
    )
    write_tracks(world.final[["clock_bias"]], tmp_path / "tracks")
    write_clocks(world.rapid, tmp_path / "late.nc")

    def errors_ns(*late):
        options = "--model", "kalman", "--at", ORIGIN, "--horizon", "1h", "--step", "1h", "--round-epochs"
        result = cli("forecast", tmp_path / "tracks", *options, *late, "-o", tmp_path / "out.nc")
        assert result.status == 0, result.err
        made = read_clocks(tmp_path / "out.nc", keep_predicted=True).clock_bias[-1]
        return (made - world.final.clock_bias.sel(time=made.time)).values * 1e9

    alone, joined = errors_ns(), errors_ns("--late", tmp_path / "late.nc", "--latency", "1h")
    print(f"scatter alone {alone.std():.2f} ns, joined {joined.std():.2f} ns; level {joined.mean():.1f} ns")
    assert len(joined) == world.final.sizes["satellite"]
    assert abs(joined.mean() + 40) < 1  # the forecast stays on the laboratory's scale
    # White frequency noise over the 2 h since the last late sample gives 1.04 ns.
    assert joined.std() < min(1.4, 0.85 * alone.std())
