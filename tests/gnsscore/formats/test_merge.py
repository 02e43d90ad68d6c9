import zipfile

import numpy as np
import pytest

from gnsscore.dataset import Flag
from gnsscore.errors import DataError, GnssClockWarning, UnknownFormatError, UsageError
from gnsscore.formats import read_clocks
from tests.gnsscore.formats.samples import PREDICTED, clk, clk_record, save, sp3, sp3_record

pytestmark = pytest.mark.filterwarnings("error::gnsscore.errors.GnssClockWarning")


def series(start, *clocks_us, predicted=0, **header):
    """R01 every 6 h, the last `predicted` of the values flagged."""
    tails = [""] * (len(clocks_us) - predicted) + [PREDICTED] * predicted
    epochs = [[sp3_record(clock_us=clock, tail=tail)] for clock, tail in zip(clocks_us, tails, strict=True)]
    return sp3(*epochs, start=start, step=21600, **header)


def microseconds(values):
    return np.round(values.values[:, 0] * 1e6, 6).tolist()


def test_the_next_day_beats_a_closing_epoch(tmp_path):
    save(tmp_path, series("2021-12-08", 15, 16, 17, 18, 19), "a")
    save(tmp_path, series("2021-12-07", 1, 2, 3, 4, 5), "b")
    clocks = read_clocks(tmp_path)
    assert microseconds(clocks.clock_bias) == [1, 2, 3, 4, 15, 16, 17, 18, 19]
    assert microseconds(clocks.closing_bias) == [5, 19]
    assert clocks.midnight.values[0] == np.datetime64("2021-12-08")
    assert "clock_flags" not in clocks


def test_a_closing_epoch_without_clocks_is_dropped(tmp_path):
    clocks = read_clocks(save(tmp_path, series("2021-12-07", 1, 2, 3, 4, 999999.999999)))
    assert clocks.sizes["time"] == 4
    assert "closing_bias" not in clocks


def test_clk_beats_sp3_and_sp3_gives_the_orbits(tmp_path):
    save(tmp_path, sp3([sp3_record(clock_us=123.456789), sp3_record("R02", 7)], agency="ESOC"), "z")
    save(tmp_path, clk(clk_record(), agency="ESA"), "a")
    clocks = read_clocks(tmp_path, orbits=True)
    assert clocks.clock_bias.values.tolist() == [[0.123456789012e-3, 7e-6]]
    assert clocks.position.shape == (1, 2, 3)


def test_overlapping_issues_give_observed_stretches_of_one_solution_each(tmp_path):
    save(tmp_path, series("2021-12-07T00", 1, 2, 3, 4, 5, 6, predicted=2), "b")
    save(tmp_path, series("2021-12-07T06", 12, 999999.999999, 14, 15, 16, 17, predicted=2), "a")
    clocks = read_clocks(tmp_path)
    np.testing.assert_array_equal(microseconds(clocks.clock_bias), [1, 12, np.nan, 14, 15])
    assert clocks.clock_flags.values[:, 0].tolist() == [0, Flag.NEW_SOLUTION, 0, 0, 0]
    kept = read_clocks(tmp_path, keep_predicted=True)
    assert microseconds(kept.clock_bias)[-3:] == [15, 16, 17]
    assert kept.clock_flags.values[-3:, 0].tolist() == [0, Flag.PREDICTED, Flag.PREDICTED]


def test_a_copy_changes_nothing(tmp_path):
    text = series("2021-12-07T06", 1, 2, 3)
    assert read_clocks([save(tmp_path, text, "a"), save(tmp_path, text, "b")]).equals(
        read_clocks(tmp_path / "a")
    )


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (series("2021-12-09", 1, 2, agency="GFZ"), r"LAB \(a\); GFZ \(b\)"),
        (series("2021-12-09", 1, 2, comments=["CLK:BRD"]), r"LAB \(a\); broadcast \(b\)"),
        (series("2021-12-07", 1, 2.001), "a and b give different clocks"),
        (series("2021-12-07T06", 3, 4, predicted=1), "a and b give different clocks"),
    ],
    ids=["centres", "broadcast", "same day", "ultra-rapid"],
)
def test_several_sources_are_never_merged(tmp_path, other, message):
    save(tmp_path, series("2021-12-07", 1, 2, 3), "a")
    save(tmp_path, other, "b")
    with pytest.raises(DataError, match=f"{message}.*Name the files of one"):
        read_clocks(tmp_path)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["LAB0OPSFIN_20213410000_01D_ORB.SP3", "LAB0OPSRAP_20213420000_01D_ORB.SP3"], "mix tiers"),
        (["esa21872.sp3", "esr21873.sp3"], r"different products \(esa, esr\)"),
    ],
)
def test_one_centres_tiers_on_different_days_warn(tmp_path, names, message):
    for day, name in zip(("2021-12-07", "2021-12-08"), names, strict=True):
        save(tmp_path, series(day, 1, 2), name)
    with pytest.warns(GnssClockWarning, match=message):
        assert read_clocks(tmp_path).sizes["time"] == 4


def test_what_is_no_product_is_listed_and_passed_over(tmp_path):
    save(tmp_path, series("2021-12-07", 1, 2), "a")
    save(tmp_path, "name size date\nfile 1 2\nfile 3\nfile 4 5\n", "listing.txt")
    save(tmp_path, "time,satellite,kind,size_s\n2021-12-07,R01,jump,1e-9\n", "events.csv")
    save(tmp_path, b"\0\1", ".DS_Store")
    with pytest.warns(GnssClockWarning, match=r"no product: events\.csv, listing\.txt$"):
        assert read_clocks(tmp_path).sizes["time"] == 2


def test_a_login_page_under_a_products_name_is_refused(tmp_path):
    good = save(tmp_path, series("2021-12-07", 1, 2), "igs21872.sp3")
    with pytest.raises(UnknownFormatError, match=r"igs21873\.sp3\.Z.*login"):
        read_clocks([good, save(tmp_path, "<!DOCTYPE html><html>", "igs21873.sp3.Z")])


def test_a_zip_of_several_days_reads_like_a_folder(tmp_path):
    with zipfile.ZipFile(tmp_path / "days.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("../../a.sp3", series("2021-12-07", 1, 2))
        archive.writestr("week/b.sp3", series("2021-12-08", 3, 4))
        archive.writestr("__MACOSX/._b.sp3", "\0")
    assert microseconds(read_clocks(tmp_path / "days.zip").clock_bias) == [1, 2, 3, 4]
    assert [path.name for path in tmp_path.iterdir()] == ["days.zip"]


def test_selection_and_its_mistakes(tmp_path):
    save(tmp_path, sp3([sp3_record("R01"), sp3_record("R02")]), "a")
    save(tmp_path, sp3([sp3_record("G01")]), "b")
    assert read_clocks(tmp_path, systems="GPS").satellite.values.tolist() == ["G01"]
    assert read_clocks(str(tmp_path), satellites=["r2"]).satellite.values.tolist() == ["R02"]
    with pytest.raises(DataError, match="has no E"):
        read_clocks(tmp_path, systems=["E"])
    with pytest.raises(UsageError, match="no such file"):
        read_clocks(tmp_path / "c")
