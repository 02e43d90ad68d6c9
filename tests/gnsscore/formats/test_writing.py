from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from gnsscore.dataset import Flag, clock_dataset, flags_of
from gnsscore.errors import DataError, GnssClockError, UsageError
from gnsscore.formats import read_clocks, write_clocks
from tests.gnsscore.formats.samples import random_clocks, save

pytestmark = pytest.mark.filterwarnings("ignore::gnsscore.errors.GnssClockWarning")

# What each format keeps of a bias, and of a sigma.
EXACT = {"rtol": 0}
KEPT = {
    **dict.fromkeys([".nc", ".csv", ".csv.gz", ".parquet"], (EXACT, EXACT)),
    **dict.fromkeys([".clk", ".CLK.gz"], ({"rtol": 5e-13}, {"rtol": 5e-13})),
    ".sp3": ({"rtol": 0, "atol": 0.5001e-12}, {"rtol": 0.013}),
}
ENDINGS = [".clk", ".sp3", ".csv", ".parquet", ".clk.gz"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("written")


def read_all(path):
    return read_clocks(path, keep_predicted=True, orbits=True)


@pytest.mark.parametrize("ending", KEPT)
@settings(max_examples=12)
@given(seed=st.integers(0, 10**6), epochs=st.integers(3, 12), step_s=st.sampled_from([1, 30, 900, 86400]))
def test_round_trip(folder, ending, seed, epochs, step_s):
    clocks = random_clocks(seed, epochs, step_s=step_s)
    write_clocks(clocks, path := folder / f"a{ending}")
    back = read_all(path).reindex(time=clocks.time, fill_value={"clock_flags": 0})
    np.testing.assert_allclose(back.clock_bias, clocks.clock_bias, **KEPT[ending][0])
    np.testing.assert_allclose(back.clock_sigma, clocks.clock_sigma, **KEPT[ending][1])
    np.testing.assert_array_equal(flags_of(back), flags_of(clocks))
    if ending in (".nc", ".sp3"):
        np.testing.assert_allclose(back.position, clocks.position, rtol=0, atol=0.5001e-3)


@pytest.mark.parametrize("ending", [".nc", ".csv", ".parquet", ".clk"])
def test_uneven_times_are_kept(tmp_path, ending):
    times = np.datetime64("2021-12-07", "ns") + np.array([0, 1_000_001, 59_999_999]) * np.timedelta64(1, "us")
    clocks = clock_dataset(times, ["R01"], [[1e-6], [2e-6], [3e-6]])
    write_clocks(clocks, tmp_path / f"a{ending}")
    xr.testing.assert_equal(read_clocks(tmp_path / f"a{ending}"), clocks)
    with pytest.raises(DataError, match="evenly spaced"):
        write_clocks(clocks, tmp_path / "a.sp3")
    assert [path.name for path in tmp_path.iterdir()] == [f"a{ending}"]


@pytest.mark.parametrize("ending", [".clk", ".sp3"])
def test_origin_and_filled_values_do_not_turn_into_precise_observations(tmp_path, ending):
    clocks = random_clocks(1).assign_attrs(clock_origin="broadcast", comment="END OF HEADER\nсимуляция 1")
    clocks.clock_flags[0, 0] = Flag.FILLED
    write_clocks(clocks, tmp_path / f"a{ending}")
    back = read_clocks(tmp_path / f"a{ending}")
    assert back.attrs["clock_origin"] == "broadcast"
    assert np.isnan(back.clock_bias[0, 0])


def test_an_unknown_ending_lists_the_known(tmp_path):
    with pytest.raises(UsageError, match=r"\.nc, \.csv, \.parquet, \.clk, \.sp3"):
        write_clocks(random_clocks(1), tmp_path / "a.txt")


def written(folder, ending, seed):
    write_clocks(random_clocks(seed, 3, ("G05", "R01")), path := folder / f"whole{ending}")
    return path.read_bytes(), read_all(path)


def cut_and_check(folder, content, whole, length):
    try:
        cut = read_all(save(folder, content[:length]))
    except GnssClockError:
        return False
    same = whole.sel(time=cut.time, satellite=cut.satellite)
    for name in {"clock_bias", "clock_sigma"} & set(cut):
        assert ((cut[name].values == same[name].values) | np.isnan(cut[name].values)).all(), length
    present = np.isfinite(cut.clock_bias.values)
    assert (flags_of(cut)[present] == flags_of(same)[present]).all(), length
    if "position" in cut:
        assert not (np.abs(cut.position - whole.position) > 0).any(), length
    return True


@pytest.mark.parametrize("ending", [".clk", ".sp3", ".csv"])
def test_a_cut_at_any_byte_of_the_last_records_never_gives_a_wrong_value(folder, ending):
    content, whole = written(folder, ending, seed=3)
    outcomes = {cut_and_check(folder, content, whole, len(content) - lost) for lost in range(130)}
    assert outcomes == {True, False}


@pytest.mark.parametrize("ending", [*ENDINGS, ".nc"])
@settings(max_examples=15)
@given(seed=st.integers(0, 1000), kept=st.floats(0, 1))
def test_a_cut_anywhere_never_gives_a_wrong_value(folder, ending, seed, kept):
    content, whole = written(folder, ending, seed)
    cut_and_check(folder, content, whole, int(kept * len(content)))


@pytest.mark.parametrize("trials", [80, pytest.param(3000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("ending", ENDINGS)
def test_an_altered_file_gives_a_dataset_or_our_own_error(folder, ending, trials):
    content, _ = written(folder, ending, seed=5)
    rng, refused = np.random.default_rng(trials), 0
    alphabet = list(b'0123456789 \n\r\t.,;"-+EP*#\0\xff')
    for _ in range(trials):
        altered = bytearray(content)
        for place in rng.integers(len(content), size=rng.integers(1, 4)):
            altered[place : place + rng.choice([0, 1, 1, 30])] = rng.choice(
                alphabet, rng.integers(3)
            ).tolist()
        try:
            assert not np.isinf(read_all(save(folder, bytes(altered))).clock_bias.values).any()
        except GnssClockError:
            refused += 1
    assert refused


def test_rtklib_reads_our_files_back(tmp_path):
    rtk = pytest.importorskip("pyrtklib")
    clocks, nav = random_clocks(2, 20), rtk.nav_t()
    for ending in (".clk", ".sp3"):
        write_clocks(clocks, tmp_path / f"a{ending}")
    rtk.readrnxc(str(tmp_path / "a.clk"), nav)
    rtk.readsp3(str(tmp_path / "a.sp3"), nav, 0)
    numbers = [rtk.satid2no(name) - 1 for name in clocks.satellite.values]
    seconds = clocks.time.values.astype("datetime64[s]").astype(int).tolist()
    assert (
        [nav.pclk[n].time.time for n in range(nav.nc)]
        == [nav.peph[n].time.time for n in range(nav.ne)]
        == seconds
    )
    from_clk = [[nav.pclk[n].clk[number, 0] for number in numbers] for n in range(20)]
    from_sp3 = np.array(
        [[[nav.peph[n].pos[number, k] for k in range(4)] for number in numbers] for n in range(20)]
    )
    np.testing.assert_allclose(from_clk, clocks.clock_bias.fillna(0), rtol=5e-13)
    np.testing.assert_allclose(from_sp3[..., 3], clocks.clock_bias.fillna(0), rtol=0, atol=0.5001e-12)
    np.testing.assert_allclose(from_sp3[..., :3], clocks.position, rtol=0, atol=0.5001e-3)


def test_sidereon_reads_our_files_back(tmp_path):
    sidereon = pytest.importorskip("sidereon")
    clocks = random_clocks(2, 20, [f"{system}{slot:02}" for system in "CEGR" for slot in range(1, 25)])
    for ending in (".clk", ".sp3"):
        write_clocks(clocks, tmp_path / f"a{ending}")
    clk, sp3 = (
        sidereon.load_rinex_clock(Path(tmp_path / "a.clk")),
        sidereon.load_sp3(Path(tmp_path / "a.sp3")),
    )
    assert len(clk.series) == 96
    for series in clk.series:
        ours = clocks.sel(satellite=series.satellite)
        np.testing.assert_allclose(series.bias_s, ours.clock_bias.dropna("time"), rtol=5e-13)
        states = [sp3.state(series.satellite, n) for n in range(20)]
        theirs = np.array([state.clock_s for state in states], dtype=float)
        np.testing.assert_allclose(theirs, ours.clock_bias, rtol=0, atol=0.5001e-12)
        np.testing.assert_allclose(
            [state.position_m for state in states], ours.position, rtol=0, atol=0.5001e-3
        )
        assert [state.clock_predicted for state in states] == (ours.clock_flags.values > 0).tolist()
