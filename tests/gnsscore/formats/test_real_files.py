"""Every real clock and SP3 file reads, or is refused with its true cause, and peers find the same values."""

from contextlib import suppress

import numpy as np
import pytest

from gnsscore.dataset import Flag
from gnsscore.errors import DataError, FormatError
from gnsscore.formats import read_clocks, read_product
from gnsscore.formats.compression import read_bytes
from gnsscore.formats.parsing import identify

pytestmark = pytest.mark.filterwarnings("ignore::gnsscore.errors.GnssClockWarning")

REFUSED = {
    "Exple_calibration_304.clk": (None, "no satellite clocks"),
    "grg21553_nodata.clk": (..., "none of the satellite clocks that it declares"),
    "missing_block_end_of_header.clk": (44, "no END OF HEADER"),
    "test_input_rinex3_clock_BadEpochLine.96c": (27, "'ARAREQ"),
    "unknown_time_system.clk": (7, "time system 'WWW'"),
    "unsupported_clock_file_version.clk": (1, "version '0.05'"),
    "blank.sp3": (None, "empty"),
    "inconsistent-sampling-dates.sp3": (37, "off the interval of 900 s"),
    "truncated-line.sp3": (27, "the line is cut"),
    "unsupported-version.sp3": (1, "version 'z'"),
}
PARTIAL = {"issue1356.clk.gz", "minimal.sp3d", "missing-eof.sp3", "wrong-number-of-epochs.sp3"}
RTKLIB_LOSES_EPOCHS = {"example-a-2.sp3"}  # it counts on a record for every satellite at every epoch
BROADCAST = ("igl", "igx", "COD.EPH_U", "brdc", "ESBC")


def files(data, *folders):
    return sorted(path for folder in folders for path in (data / folder).rglob("*") if path.is_file())


def test_the_refused_files_and_their_causes(data):
    paths = {path.name: path for path in files(data, "formats/clk", "formats/sp3")}
    for name, (line, cause) in REFUSED.items():
        with pytest.raises(FormatError, match=cause) as caught:
            read_product(paths[name])
        assert line in (caught.value.line, ...), name


def test_every_other_file_reads(data):
    for path in files(data, "formats/clk", "formats/sp3", "products"):
        if path.name not in REFUSED:
            product = read_product(path)
            assert product.sizes["time"], path
            assert product.attrs["partial"] == (path.name in PARTIAL), path
            assert (product.attrs["clock_origin"] == "broadcast") == path.name.startswith(BROADCAST), path


def by_rtklib(path, kind, names):
    """The values of each satellite, in order. RTKLIB writes 0 for a missing one."""
    rtk = pytest.importorskip("pyrtklib")
    nav = rtk.nav_t()
    if kind == "clk":
        rtk.readrnxc(str(path), nav)
        tables, column = [nav.pclk[n].clk for n in range(nav.nc)], 0
    else:
        rtk.readsp3(str(path), nav, 0)
        tables, column = [nav.peph[n].pos for n in range(nav.ne)], 3
    numbers = {name: rtk.satid2no(name) for name in names}
    values = {name: np.array([t[n - 1, column] for t in tables]) for name, n in numbers.items() if n}
    return {name: series[series != 0] for name, series in values.items() if series.any()}


def by_sidereon(path, kind, names):
    sidereon = pytest.importorskip("sidereon")
    try:
        file = sidereon.load_rinex_clock(path) if kind == "clk" else sidereon.load_sp3(path)
    except sidereon.SidereonError:
        return {}
    if kind == "clk":
        return {series.satellite: np.array(series.bias_s) for series in file.series}

    def clock(name, epoch):
        for record in (file.state, file.clock_record):
            with suppress(KeyError):
                return record(name, epoch).clock_s
        return None

    values = {
        name: [clock(name, n) for n in range(file.epoch_count)] for name in names if name in file.satellites
    }
    return {name: np.array([value for value in series if value]) for name, series in values.items()}


@pytest.mark.parametrize("peer", [by_rtklib, by_sidereon])
@pytest.mark.parametrize("folder", ["formats", pytest.param("products", marks=pytest.mark.slow)])
def test_peers_read_the_same_values(data, tmp_path, folder, peer):
    compared = 0
    paths = files(data, *(["formats/clk", "formats/sp3"] if folder == "formats" else [folder]))
    for path in paths:
        if path.name in REFUSED or (kind := identify(content := read_bytes(path))) == "navigation":
            continue
        if peer is by_rtklib and path.name in RTKLIB_LOSES_EPOCHS:
            continue
        (plain := tmp_path / f"plain.{kind}").write_bytes(content)
        product = read_product(path)
        ours = dict(zip(product.satellite.values.tolist(), product.clock_bias.values.T, strict=True))
        theirs = peer(plain, kind, list(ours))
        for name, values in theirs.items():
            expected = ours[name][np.abs(ours[name]) > 0]
            np.testing.assert_allclose(values[values != 0], expected, rtol=1e-15, err_msg=f"{path} {name}")
        compared += bool(theirs)
    print(f"{peer.__name__} on {folder}: {compared} files agree")
    assert compared > len(paths) / 2


def test_four_ultra_rapid_issues_of_a_day(data):
    paths = sorted((data / "products/igs-tiers-2011-04").glob("igu*"))
    clocks = read_clocks(paths).sel(satellite="G05")
    assert clocks.time.values[-1] == np.datetime64("2011-04-01T17:45")
    changes = clocks.time[clocks.clock_flags == Flag.NEW_SOLUTION]
    assert changes.dt.strftime("%d %H:%M").values.tolist() == ["31 06:00", "31 12:00", "31 18:00"]
    newest = read_clocks(paths[-1]).sel(satellite="G05")
    np.testing.assert_array_equal(clocks.clock_bias.sel(time=newest.time), newest.clock_bias)


@pytest.mark.filterwarnings("error::gnsscore.errors.GnssClockWarning")
def test_one_centres_clk_and_sp3_files_merge_quietly(data):
    clocks = read_clocks((data / "products/three-centres-2020-06-25").glob("GRG*"), systems=["R"])
    assert clocks.sizes["time"] == 96 + 2880
    assert "clock_flags" not in clocks


def test_a_folder_of_three_sources_says_what_it_holds(data):
    with pytest.raises(
        DataError, match=r"COD final \(COD.* and 2 more\); GFZ rapid .*; navigation .*backfill"
    ):
        read_clocks(data / "products/three-sources-2019-03")
