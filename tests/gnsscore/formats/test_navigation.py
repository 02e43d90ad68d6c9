import gzip
from contextlib import suppress
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnsscore.errors import FormatError, GnssClockError
from gnsscore.formats import read_clocks, read_navigation
from tests.gnsscore.formats.navigation_text import glonass, kepler, navigation_text, saved

MIXED = [
    kepler(0),
    glonass(15),
    glonass(15, satellite="S23"),
    glonass(45, satellite="R27", fifth_line=True),
    kepler(10, satellite="E11", sent_s=660, sources=258),
    kepler(0, satellite="C01", sent_s=0),
    glonass(75),
]
quietly = pytest.mark.filterwarnings("ignore::gnsscore.errors.GnssClockWarning")


def clock_times(times):
    return [text[11:] for text in np.datetime_as_string(times, unit="s")]


def test_records_are_found_by_their_first_line_and_dated_in_gps_time(tmp_path):
    records = read_navigation(saved(tmp_path, navigation_text(3.05, MIXED)))
    assert records.satellite.values.tolist() == ["G05", "R01", "R27", "E11", "C01", "R01"]
    assert records.message.values.tolist() == ["LNAV", "FDMA", "FDMA", "FNAV", "D2", "FDMA"]
    assert clock_times(records.tb) == ["12:00:00", "12:15:18", "12:45:18", "12:10:00", "12:00:14", "13:15:18"]
    assert clock_times(records.sent[:4]) == ["10:00:30", "12:00:18", "12:30:18", "12:21:00"]
    assert records.clock_terms.values[:2].tolist() == [[2e-4, -3e-12, 1e-19], [1e-5, 2e-12, 0]]
    assert records.channel.values[1] == -4
    assert records.skipped == "1 SBAS"


def test_blank_fields_stay_in_place(tmp_path):
    fields = read_navigation(saved(tmp_path, navigation_text(3.05, MIXED))).fields.values
    np.testing.assert_array_equal(fields[2, 4], [179, np.nan, 2, 3])
    np.testing.assert_array_equal(fields[0, 5], [0, 1, 2303, np.nan])


@pytest.mark.parametrize(
    ("kind", "records"), [("G", [glonass(15), glonass(45)]), ("N", [kepler(0), kepler(120)])]
)
def test_the_three_versions_give_the_same_records(tmp_path, kind, records):
    two, three, four = (
        read_navigation(saved(tmp_path, navigation_text(version, records, kind)))
        for version in (2.11, 3.04, 4.02)
    )
    assert two.equals(three)
    assert two.equals(four)


def test_other_records_of_version_4_are_skipped_whole_and_counted(tmp_path):
    text = navigation_text(4.02, MIXED).replace("C01 D1", "C01 NEW9")
    text = text.replace("> EPH R01", "> STO R   FDMA\n    2024 03 01 00 00 00 GLUT\n> EPH R01", 1)
    records = read_navigation(saved(tmp_path, text))
    assert records.satellite.values.tolist() == ["G05", "R01", "R27", "E11", "R01"]
    assert records.skipped == "1 C NEW9, 1 S SBAS, 1 STO"


def test_a_glonass_epoch_some_seconds_off_is_put_on_its_quarter_hour(tmp_path):
    name, epoch, numbers = glonass(15)
    text = navigation_text(2.01, [(name, epoch + timedelta(seconds=3), numbers)], "G")
    assert clock_times(read_navigation(saved(tmp_path, text)).tb) == ["12:15:18"]


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "     \n") + "\n  \n",
        lambda text: "\n".join(line.rstrip() for line in text.splitlines()),
        lambda text: text.replace("E+", "d+").replace("E-", "D-"),
        lambda text: text.replace("\n", f"\n{'Эфемериды':60}COMMENT\n", 1).encode("cp1251"),
        lambda text: text.replace("\nR27", "\n\nR27"),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_the_way_a_file_was_saved_changes_nothing(tmp_path, resave):
    text = navigation_text(3.05, MIXED)
    assert read_navigation(saved(tmp_path, resave(text), "other")).equals(
        read_navigation(saved(tmp_path, text))
    )


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (lambda text: text.replace("5.153700", "5.15x700", 1), "line 5: '5.15x7.*' is not a number"),
        (lambda text: text.replace("03 01 12 15", "13 01 12 15", 1), "line 11: .* is not a date"),
        (lambda text: text.replace("\nR01", "\n?01", 1), "line 11: .* is not a satellite"),
        (lambda text: text.replace("\nR01", "\n   ", 1), "line 11: the record above is over"),
        (lambda text: text[: text.rindex("\n", 0, -1) + 1], "line 40: .* stops short"),
        (lambda text: text[:-22], "line 43: .* the line is cut"),
        (lambda text: text + text, "line 45: a second header"),
        (lambda text: text[:100], "no line END OF HEADER"),
    ],
)
def test_damage_is_refused_with_its_line(tmp_path, damage, complaint):
    with pytest.raises(FormatError, match=complaint):
        read_navigation(saved(tmp_path, damage(navigation_text(3.05, MIXED))))


@pytest.mark.parametrize(("version", "kind"), [(2.11, "G"), (3.05, "N"), (4.02, "N")])
def test_a_file_cut_anywhere_gives_no_wrong_number(tmp_path, version, kind):
    text = navigation_text(version, [glonass(15), glonass(45) if kind == "G" else kepler(0)], kind)
    whole = read_navigation(saved(tmp_path, text))
    survivors = 0
    for length in range(400, len(text)):
        with suppress(FormatError):
            part = read_navigation(saved(tmp_path, text[:length]))
            survivors += 1
            assert part.drop_vars("fields").equals(
                whole.drop_vars("fields").isel(record=slice(part.sizes["record"]))
            )
    assert survivors


@quietly
@given(
    st.sampled_from([3.05, 4.02]),
    st.lists(st.tuples(st.floats(0, 1), st.sampled_from(b"09 -E.>R\n\xff")), min_size=1, max_size=3),
)
def test_an_altered_file_gives_clocks_or_one_of_our_errors(tmp_path, version, changes):
    content = bytearray(navigation_text(version, MIXED).encode())
    for share, character in changes:
        content[round(share * (len(content) - 1))] = character
    with suppress(GnssClockError):
        assert not np.isinf(read_clocks(saved(tmp_path, bytes(content)), orbits=True).clock_bias).any()


REAL = {
    "178a_rnx.nav": 243,
    "2024_09_20_10_17_06.nav.gz": 263,
    "BRD400DLR_S_20260680000_01D_MN.rnx.gz": 13506,
    "BRDC00IGS_R_20220010000_01D_MN.zip": 8377,
    "BRDC00WRD_S_20230730000_01D_MN.rnx": 56,
    "BRDM00DLR_R_20130010000_01D_MN.rnx": 10,
    "BRDM00DLR_S_20230730000_01D_MN.rnx": 31,
    "ESBC00DNK_R_20201770000_01D_MN.rnx.gz": 2741,
    "Example_Mixed_Rinex305.n": 4,
    "Example_table_A41_Rinex402.n": "no ephemerides .* only 5 EOP, 7 ION, 14 STO",
    "KMS300DNK_R_20221591000_01H_MN.rnx.gz": 199,
    "ab422100.18n.Z": 206,
    "amel0010.21g": 6,
    "brdc0910.09g": 912,
    "brdc1820.10n": 421,
    "cbw10010.21n.gz": 187,
    "invalid-but-accepted.n": 3,
    "p1462100.18g.Z": 154,
    "spare_filled_nav3.rnx": 7,
    "broken/unknown-rinex-version.n": "line 1: RINEX navigation version '9.99' is unknown",
    "broken/wrong-format.n": "no ephemerides",  # and letters in a header number that we do not use
    "broken/wrong-type-Glonass.n": "no ephemerides .* only 1 R XXXX",
}


@quietly
@pytest.mark.parametrize(("name", "expected"), REAL.items())
def test_every_real_file_is_read_or_refused_with_its_cause(data, name, expected):
    path = data / "formats/nav" / name
    if isinstance(expected, str):
        with pytest.raises(FormatError, match=expected):
            read_clocks(path)
    else:
        assert read_navigation(path).sizes["record"] == expected
        assert 1e-6 < abs(read_clocks(path).clock_bias).max() < 0.01


def test_no_real_file_is_left_out(data):
    folder = data / "formats/nav"
    assert {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()} == REAL.keys()


def test_real_cdma_records(data):
    records = read_navigation(data / "formats/nav/178a_rnx.nav")
    l1, l3 = (records.isel(record=records.message == signal) for signal in ("L1OC", "L3OC"))
    assert (l1.sizes["record"], l3.sizes["record"]) == (2, 16)
    assert l1.clock_terms.values[0].tolist() == [-1.215719130414e-04, 2.771116669464e-13, 1.387778780781e-17]
    first = l3.isel(record=0)
    assert (first.satellite, clock_times(l3.tb)[0], first.healthy) == ("R27", "23:45:18", False)
    assert first.position.values == pytest.approx(
        [-14085599.45107, -7700535.348892, 19834415.21645], abs=1e-6
    )
    np.testing.assert_array_equal(first.fields[8], [15, 3, np.nan, 432000])
