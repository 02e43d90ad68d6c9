"""CGGTTS, Stable32 and workbooks."""

import gzip
import zipfile
from datetime import datetime, time

import numpy as np
import pytest

from gnsscore.dataset import Flag
from gnsscore.errors import DataError, FormatError, GnssClockWarning
from gnsscore.formats import limits, read_clocks, read_table
from tests.gnsscore.formats.samples import cggtts, save, stamps, workbook

TRACK = ("R01", 60370, 1000, 780, -110000, "L1C")
LATER = ("R01", 60370, 2600, 600, -110010, "L1C")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("version", "typed", "name"),
    [("2E", "R01", "R01"), ("2E", "E 5", "E05"), ("02", "101", "R01"), ("01", "8", "G08")],
)
def test_cggtts_gives_satellite_less_laboratory_at_the_middle_of_each_track(tmp_path, version, typed, name):
    clocks = read_clocks(save(tmp_path, cggtts((typed, *TRACK[1:]), (typed, *LATER[1:]), version=version)))
    assert stamps(clocks) == ["2024-03-01T00:16:48", "2024-03-01T00:31:18"]
    assert clocks.clock_bias.sel(satellite=name).values.tolist() == [1.1e-5, 1.1001e-5]
    assert (clocks.attrs["reference_clock"], clocks.attrs["clock_origin"]) == ("UTC(LAB)", "measured")


def test_cggtts_keeps_to_one_signal(tmp_path):
    path = save(tmp_path, cggtts(TRACK, (*TRACK[:4], -5, "L3P"), ("E01", *TRACK[1:4], -7, "E1")))
    with pytest.warns(GnssClockWarning, match="L3P, L1C, L3P is read"):
        assert read_clocks(path).clock_bias.values.tolist() == [[7e-10, 5e-10]]
    assert read_clocks(path, signals="l1c").clock_bias.values.tolist() == [[1.1e-5]]
    with pytest.raises(DataError, match="no signal L2P; it has E1, L1C, L3P"):
        read_clocks(path, signals=["L2P"])


@pytest.mark.parametrize("missing", [9999999999, "*" * 11])
def test_cggtts_markers_are_gaps(tmp_path, missing):
    assert read_clocks(save(tmp_path, cggtts(TRACK, (*LATER[:4], missing, "L1C")))).sizes["time"] == 1


@pytest.mark.parametrize("damage", [lambda text: text.replace("-110010", "-110070"), lambda text: text[:-50]])
def test_a_damaged_track_is_left_out_and_named(tmp_path, damage):
    with pytest.warns(GnssClockWarning, match="line 9: the track is cut or has a wrong checksum"):
        assert read_clocks(save(tmp_path, damage(cggtts(TRACK, LATER)))).clock_bias.item() == 1.1e-5
    with pytest.raises(FormatError, match="line 8: no track is whole"):
        read_clocks(save(tmp_path, damage(cggtts(LATER))))


def test_cggtts_reads_modulo_a_second_and_knows_the_marker_of_a_length(tmp_path):
    tracks = (*TRACK[:4], 9_999_890_000, "L1C"), (*LATER[:3], 9999, *LATER[4:])
    assert read_clocks(save(tmp_path, cggtts(*tracks))).clock_bias.item() == 1.1e-5


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("version", ["01", "2E"])
def test_a_blank_in_an_unused_field_of_a_track_costs_nothing(tmp_path, version):
    text = cggtts(TRACK, LATER, version=version).splitlines()
    track = text[-1][:-2].replace("****", "    ")
    text[-1] = f"{track}{sum(track.encode()) % 256:02X}\n"
    assert read_clocks(save(tmp_path, "\n".join(text))).clock_bias.values.tolist() == [[1.1e-5], [1.1001e-5]]


def test_cggtts_headers(tmp_path):
    with pytest.warns(GnssClockWarning, match="header's checksum is wrong"):
        read_clocks(save(tmp_path, cggtts(TRACK).replace("UTC(LAB)", "UTC(XX)")))
    with pytest.raises(FormatError, match="version '03' is unknown"):
        read_clocks(save(tmp_path, cggtts(TRACK, version="03")))
    with pytest.raises(DataError, match=r"several sources: AA measured .*; BB measured"):
        read_clocks(
            [save(tmp_path, cggtts(TRACK, lab="AA"), "a"), save(tmp_path, cggtts(LATER, lab="BB"), "b")]
        )


@pytest.mark.filterwarnings("error")
def test_the_real_cggtts_file_reads_as_its_columns_say(data):
    path = data / "formats/cggtts/GZGTR560.258.gz"
    rows = [line.split() for line in gzip.decompress(path.read_bytes()).decode().splitlines()[19:]]
    expected = [
        -int(row[7]) / 1e10 for row in sorted(rows, key=lambda row: (row[3], row[0])) if row[-2] == "L2P"
    ]
    bias = read_clocks(path, signals="L2P").clock_bias.values
    assert (len(expected), bias[~np.isnan(bias)].tolist()) == (468, expected)


PHASE = "60370.00000000 1.25e-08\n60370.00347222 0.0\n60370.00694444 1e-99\n60370.01041667 0\n"


@pytest.mark.parametrize(
    "title", ["", "File: a.dat\nType: Phase\nPoints: 4\n\n", "Phase data\n", "# 2 masers\n"]
)
@pytest.mark.parametrize("separator", [" ", "\t", ","])
def test_stable32_phase_with_time_tags(tmp_path, title, separator):
    path = save(tmp_path, title + PHASE.replace(" ", separator), "maser.dat")
    with pytest.raises(FormatError, match=r"--time-scale.*--unit"):
        read_clocks(path)
    with pytest.warns(GnssClockWarning, match="1 zeros are taken for gaps"):
        clocks = read_clocks(path, unit="s", time_scale="UTC")
    assert stamps(clocks) == ["2024-03-01T00:00:18", "2024-03-01T00:10:18", "2024-03-01T00:15:18"]
    assert clocks.clock_bias.sel(satellite="maser").values.tolist() == [1.25e-8, 0, 0]


@pytest.mark.parametrize("tags", [(0, 30, 90), (0.0, 0.5, 1.0)])
def test_a_bare_column_that_may_count_time_is_not_taken_for_a_clock(tmp_path, tags):
    path = save(tmp_path, "".join(f"{tag} 1.25e-8\n" for tag in tags))
    options = {"unit": "s", "start": np.datetime64("2024-03-01", "ns")}
    with pytest.raises(FormatError, match=r"may count time.*'clock 1=time \[s\]'"):
        read_clocks(path, interval_s=30, **options)
    clocks = read_clocks(path, columns={"1": "time [s]"}, **options)
    assert ((clocks.time.values - options["start"]) / np.timedelta64(1, "s")).tolist() == list(tags)
    assert clocks.clock_bias.values.tolist() == [[1.25e-8]] * 3


def test_one_column_needs_an_interval_and_keeps_the_place_of_a_gap(tmp_path):
    path = save(tmp_path, "12,5\nNaN\n# a remark\n-13\n\n")
    with pytest.raises(FormatError, match="--interval"):
        read_clocks(path, unit="ns")
    clocks = read_clocks(path, unit="ns", name="r1", interval_s=30, start=np.datetime64("2024-03-01"))
    assert stamps(clocks) == ["2024-03-01T00:00:00", "2024-03-01T00:01:00"]
    assert clocks.clock_bias.sel(satellite="R01").values.tolist() == [12.5e-9, -13e-9]
    with pytest.raises(FormatError, match="line 2: an empty line"):
        read_clocks(save(tmp_path, "1\n\n2\n"), unit="ns", interval_s=1)


@pytest.mark.parametrize(
    ("name", "title", "options"),
    [
        ("a.frd", "Tau: 1.0e+01\n", {}),
        ("a.dat", "Type: Frequency\nTau: 10\n", {}),
        ("a", "", {"unit": "s/s", "interval_s": 10}),
    ],
)
def test_frequency_becomes_phase(tmp_path, name, title, options):
    with pytest.warns(GnssClockWarning, match="put at 1980-01-06|taken for gaps"):
        clocks = read_clocks(save(tmp_path, f"{title}1e-12\n2e-12\n0\n0\n4e-12\n", name), **options)
    assert [stamp[-2:] for stamp in stamps(clocks)] == ["00", "10", "20", "40", "50"]
    np.testing.assert_allclose(clocks.clock_bias[:, 0], np.array([0, 10, 30, 70, 110]) * 1e-12)
    assert clocks.clock_flags.values[:, 0].tolist() == [0, 0, 0, Flag.CLOCK_EVENT, 0]


def test_a_frequency_file_gives_the_allan_deviation_that_nist_publishes(tmp_path, cli):
    """The nine frequencies of NBS Monograph 140, in NIST SP 1065, table 30."""
    path = save(
        tmp_path, "".join(f"{y}e-12\n" for y in (892, 809, 823, 798, 671, 644, 883, 903, 677)), "nbs.frd"
    )
    assert cli("stability", path, "--interval", "1s", "--raw", "-o", tmp_path / "out.csv").status == 0
    table = read_table(tmp_path / "out.csv").query("statistic == 'oadev'")
    np.testing.assert_allclose(table.value[:2], [91.22945e-12, 85.95287e-12], rtol=1e-6)


def test_a_workbook_with_a_title_typed_cells_and_a_sheet_of_notes(tmp_path):
    day = datetime(2024, 3, 1)
    rows = [["Измерения"], [], ["Дата", "Время (МСК)", "R01, нс", "R02, нс"]]
    rows += [[day, time(3), 1.234, "-3,25"], [day, time(3, 5), 2], [day, time(3, 10), "#N/A", 4]]
    path = workbook(tmp_path, Notes=[["by Ann"]], Data=rows, R03=[["epoch GPS", "phase ns"], [day, 7]])
    with pytest.warns(GnssClockWarning, match=r"passed over .*Notes"):
        clocks = read_clocks(path)
    assert [stamp[11:] for stamp in stamps(clocks)] == ["00:00:00", "00:00:18", "00:05:18", "00:10:18"]
    expected = [[np.nan, np.nan, 7], [1.234, -3.25, np.nan], [2, np.nan, np.nan], [np.nan, 4, np.nan]]
    np.testing.assert_allclose(clocks.clock_bias * 1e9, expected)


def test_a_workbook_names_the_row_of_a_bad_cell_and_a_cut(tmp_path):
    path = workbook(
        tmp_path, Data=[[], [None, "time_gps", "R01 ns"], [None, datetime(2024, 3, 1), "#DIV/0!"]]
    )
    with pytest.raises(FormatError, match="line 3: '#DIV/0!'"):
        read_clocks(path)
    with pytest.raises(FormatError, match="cut or damaged"):
        read_clocks(save(tmp_path, path.read_bytes()[:-200], "cut.xlsx"))


def test_what_is_past_a_limit_is_refused(tmp_path, monkeypatch):
    path = workbook(tmp_path, Data=[["time_gps", "R01 ns"], [datetime(2024, 3, 1), 1]])
    monkeypatch.setattr(limits, "MAX_WORKBOOK_CELLS", 7)
    with pytest.raises(FormatError, match="limit of 7 cells"):
        read_clocks(path)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/sharedStrings.xml", bytes(limits.ALWAYS_ALLOWED_BYTES + 1))
    with pytest.raises(FormatError, match="unpacks to more than the limit"):
        read_clocks(path)
    monkeypatch.setattr(limits, "MAX_TRACKS", 8)
    with pytest.raises(FormatError, match="9 lines, and the limit is 8"):
        read_clocks(save(tmp_path, cggtts(TRACK, LATER)))
    with pytest.raises(FormatError, match="lies past 2199"):
        read_clocks(save(tmp_path, "1\n2\n"), unit="s", interval_s=1e12, start=np.datetime64("2024-03-01"))
