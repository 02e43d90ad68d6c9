"""Streams of our own making, whose true clocks are known."""

import gzip
from contextlib import suppress
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gnsscore import read_clocks
from gnsscore.dataset import Flag
from gnsscore.errors import DataError, FormatError, GnssClockError, GnssClockWarning, UsageError
from gnsscore.formats import merge_products, read_product, write_clocks
from gnsscore.formats.corrections.frames import find_frames, framed
from gnsscore.formats.corrections.messages import systems_in
from gnsscore.formats.corrections.reading import open_stream, read_part
from gnsscore.formats.corrections.ssr import Layout, encode_corrections
from gnsscore.formats.fixed_width import SATELLITE_NAMES
from gnsscore.simulation import simulate_stream
from tests.gnsscore.formats.corrections.made_up import (
    assert_right,
    frames_of,
    number_of,
    only,
    walking_clocks,
    without,
)

EPHEMERIDES = (1019, 1020, 1042, 1046)
# A change of every system's ephemeris lies within these minutes, Galileo's apart.
CLOCKS = walking_clocks("2024-03-05T11:58")
CONTENT = simulate_stream(CLOCKS).content


@pytest.fixture
def read(tmp_path):
    def written_and_read(content, name="stream.rtcm3", **options):
        (tmp_path / name).write_bytes(content)
        return read_clocks(tmp_path / name, **options)

    return written_and_read


def corrections_of(content):
    return open_stream([read_part(Path("x"), content)]).corrections(0, np.inf)


def encoded(ephemerides_from, *parts, igs=False):
    """A stream of (content, corrections) pairs, in order of time."""
    frames = [
        frame
        for content, corrections in parts
        for system in "GREC"
        for frame in encode_corrections(
            Layout(system, content, igs), corrections[systems_in(corrections) == system]
        )
    ]
    in_order = sorted(frames, key=lambda frame: frame[0])
    return only(ephemerides_from, *EPHEMERIDES) + b"".join(frame for _, frame in in_order)


def apart(content):
    """The same stream with clocks in messages of their own, and orbits only every half minute."""
    clocks = corrections_of(content)
    orbits = clocks[clocks["message"]["epoch_s"] % 30 == 0]
    orbits["message"]["interval_s"] = 30
    return encoded(content, ("orbit", orbits), ("clock", clocks))


def test_the_checksum_is_crc_24q():
    """The frame of message 1005 that the standard gives as its example."""
    frame = bytes.fromhex("D300133ED7D30202980EDEEF34B4BD62AC0941986F33360B98")
    assert framed([frame[3:-3]]) == [frame]
    assert find_frames(b"\xd3\x00" + frame + frame[:9]).starts.tolist() == [2]


@pytest.mark.parametrize("igs_ssr", [False, True])
@pytest.mark.parametrize(
    "start",
    ["2024-03-05T20:58", "2024-03-02T23:58", "2019-04-06T23:58", "2016-12-31T23:58"],
    ids=["midnight in Moscow", "the end of a week", "week 2048", "a leap second"],
)
def test_clocks_come_back_across(read, start, igs_ssr):
    clocks = walking_clocks(start)
    assert_right(read(simulate_stream(clocks, igs_ssr=igs_ssr).content), clocks)


def test_glonass_alone_dates_itself_across_midnight_in_moscow(read):
    clocks = walking_clocks("2024-03-05T20:58", satellites=["R01", "R02"])
    assert_right(read(simulate_stream(clocks).content), clocks)


def test_an_ephemeris_may_name_the_week_in_which_it_was_sent(read):
    clocks = walking_clocks("2024-03-03T00:01", satellites=["E05", "R01"])
    frames = frames_of(simulate_stream(clocks).content)

    def a_week_later(frame):
        payload = int.from_bytes(frame[3:-3]) + (1 << (8 * len(frame[3:-3]) - 30))
        return framed([payload.to_bytes(len(frame) - 6)])[0]

    assert_right(read(b"".join(a_week_later(f) if number_of(f) == 1046 else f for f in frames)), clocks)


def test_a_change_of_ephemeris_leaves_no_step_and_a_lost_one_leaves_a_gap(read):
    corrections = corrections_of(CONTENT)
    g01 = corrections[SATELLITE_NAMES[corrections["satellite"]] == "G01"]
    assert len(set(g01["iod"])) == 2 and abs(np.diff(g01["clock"][:, 0])).max() > 0.1
    assert_right(read(CONTENT), CLOCKS)

    newest = [frame for frame in frames_of(CONTENT) if number_of(frame) == 1019][-2:]
    clocks = read(b"".join(frame for frame in frames_of(CONTENT) if frame not in newest))
    assert_right(clocks, CLOCKS, whole=False)
    assert clocks.clock_bias.sel(satellite="G01").count() == 24  # up to 12:00


def test_two_ephemerides_with_one_iod_are_both_left_out(read):
    other = simulate_stream(walking_clocks("2024-03-05T11:58", satellites=["G01"], seed=1)).content
    with pytest.warns(GnssClockWarning, match="left out G01"):
        assert_right(read(CONTENT + only(other, 1019)), CLOCKS.drop_sel(satellite="G01"))


SEPARATE_CLOCKS = CLOCKS.sel(satellite=["E05", "G01", "G30"])  # the others change off the half minute
SEPARATE = apart(simulate_stream(SEPARATE_CLOCKS).content)


def test_a_clock_takes_the_ephemeris_of_the_orbit_that_held_at_its_epoch(read):
    assert_right(read(SEPARATE), SEPARATE_CLOCKS)
    at_the_change = [frame for frame in frames_of(SEPARATE) if number_of(frame) == 1057][4]
    clocks = read(SEPARATE.replace(at_the_change, b""))
    assert_right(clocks, CLOCKS, whole=False)
    assert clocks.clock_bias.sel(satellite="G01").isnull().sum() == 6


def test_orbits_and_clocks_of_different_iod_ssr_are_not_paired(read):
    clocks = corrections_of(CONTENT)
    orbits = clocks.copy()
    orbits["message"]["iod_ssr"] = 3
    with pytest.raises(DataError, match="comes with the orbit correction"):
        read(encoded(CONTENT, ("orbit", orbits), ("clock", clocks)))


@pytest.mark.parametrize("igs", [False, True])
def test_rates_count_from_the_middle_of_the_interval_and_high_rate_clocks_add(read, igs):
    content = simulate_stream(SEPARATE_CLOCKS).content
    fast = corrections_of(content)
    slow = fast[fast["message"]["epoch_s"] % 30 == 0]
    slow["message"]["interval_s"], slow["clock"] = 30, (0.5, 0.01, 0.0002)
    lead_s = fast["message"]["epoch_s"] % 30 - 15
    fast["high_rate"] = fast["clock"][:, 0] - (0.5 + 0.01 * lead_s + 0.0002 * lead_s**2)
    assert_right(read(encoded(content, ("both", slow), ("high_rate", fast), igs=igs)), SEPARATE_CLOCKS)


def test_a_new_solution_is_flagged(read):
    corrections = corrections_of(CONTENT)
    corrections["message"]["solution"] = corrections["message"]["epoch_s"] % 3600 < 60
    flags = read(encoded(CONTENT, ("both", corrections))).clock_flags
    assert (flags.sel(time=["2024-03-05T12:00", "2024-03-05T12:01"]) == Flag.NEW_SOLUTION).all()
    assert (flags > 0).sum() == 2 * CLOCKS.sizes["satellite"]


def test_a_damaged_frame_is_skipped_and_counted(read):
    frames = frames_of(CONTENT)
    for index in [n for n, frame in enumerate(frames) if number_of(frame) == 1060][5:8]:
        frames[index] = frames[index][:12] + b"\xff\x00" + frames[index][14:]
    with pytest.warns(GnssClockWarning, match="skipped 3 damaged frames"):
        clocks = read(b"".join(frames)[7:-7])
    assert clocks.attrs["damaged_frames"] == 3
    assert_right(clocks, CLOCKS, whole=False)


@pytest.mark.filterwarnings("ignore::gnsscore.errors.GnssClockWarning")
@settings(max_examples=40)
@given(seed=st.integers(0, 2**32), harms=st.integers(1, 60), separate=st.booleans())
def test_cut_and_altered_frames_give_right_values_or_our_own_error(tmp_path, seed, harms, separate):
    rng, content = np.random.default_rng(seed), bytearray(SEPARATE if separate else CONTENT)
    for _ in range(harms):
        at, length = rng.integers(len(content) + 1), int(rng.choice([1, 2, 40, 700]))
        before, stretch = content[:at], content[at : at + length]
        content = [
            before + content[at + length :],
            before + rng.bytes(length) + content[at + length :],
            before + rng.bytes(length) + content[at:],
            before + stretch + content[at:],
            before + content[at + length :] + stretch,
            before + bytes(byte ^ 1 << rng.integers(8) for byte in stretch[:1]) + content[at + 1 :],
        ][rng.integers(6)]
    (tmp_path / "harmed.rtcm3").write_bytes(content[: rng.integers(len(content) // 2, len(content) + 1)])
    with suppress(GnssClockError):
        assert_right(read_clocks(tmp_path / "harmed.rtcm3"), CLOCKS, whole=False)


@pytest.mark.filterwarnings("ignore::gnsscore.errors.GnssClockWarning")
@settings(max_examples=12)
@given(seed=st.integers(0, 2**32))
def test_sound_frames_with_a_cut_or_padded_message_give_no_wrong_value(tmp_path, seed):
    rng = np.random.default_rng(seed)
    payloads = [frame[3:-3] for frame in frames_of(CONTENT)]
    for index in rng.integers(len(payloads), size=40):
        payloads[index] = (payloads[index] + bytes(1))[: rng.integers(len(payloads[index]) + 2)]
    (tmp_path / "harmed.rtcm3").write_bytes(b"".join(framed(payloads)))
    assert_right(read_clocks(tmp_path / "harmed.rtcm3"), CLOCKS, whole=False)


def test_ephemerides_beside_a_recording_date_it(read, tmp_path):
    corrections = without(CONTENT, *EPHEMERIDES)
    with pytest.raises(DataError, match="not the ephemerides that they correct"):
        read(corrections)
    (tmp_path / "BCEP00BKG0.gz").write_bytes(gzip.compress(only(CONTENT, *EPHEMERIDES)))
    assert_right(read(corrections), CLOCKS)
    assert_right(read_clocks(tmp_path), CLOCKS)


def test_ephemerides_of_another_week_are_refused_though_glonass_would_fit(read, tmp_path):
    later = simulate_stream(walking_clocks("2024-03-12T11:58")).content
    (tmp_path / "BCEP.rtcm3").write_bytes(only(later, *EPHEMERIDES))
    with pytest.raises(DataError, match="not those that its corrections name"):
        read(without(CONTENT, *EPHEMERIDES))
    with pytest.raises(DataError, match="check the day"):
        read(without(CONTENT, *EPHEMERIDES), day=date(2024, 3, 12))


def test_a_date_that_nothing_settles_is_asked_for(cli, tmp_path):
    days = [walking_clocks(f"2024-03-0{day}T10:00", satellites=["R01"], seed=day) for day in (5, 6)]
    first, second = (simulate_stream(clocks).content for clocks in days)
    (tmp_path / "BCEP.rtcm3").write_bytes(only(first + second, 1020))
    (recording := tmp_path / "glonass.rtcm3").write_bytes(without(second, 1020))
    refused = cli("convert", recording)
    assert refused.status and "(2024-03-05, 2024-03-06): give --day" in refused.err
    assert not cli("convert", recording, "--day", "2024-03-06", "-o", tmp_path / "out.nc").status
    assert_right(read_clocks(tmp_path / "out.nc"), days[1])


def test_gps_weeks_from_before_there_were_streams_need_the_day(read):
    clocks = walking_clocks("2008-12-30T10:00", satellites=["G01"])
    assert_right(read(simulate_stream(clocks).content, day=date(2008, 12, 30)), clocks)
    with pytest.raises(UsageError, match="a Monday: it would begin on Tuesday"):
        read(simulate_stream(clocks).content, day=date(2008, 12, 29))


def test_two_streams_or_a_stream_and_a_product_are_not_spliced(read, tmp_path):
    read(CONTENT, "SSRA00CNE0.rtcm3")
    write_clocks(CLOCKS, tmp_path / "other.clk")
    with pytest.raises(DataError, match="several sources"):
        read_clocks(tmp_path)
    read(CONTENT, "SSRC00CNE0.rtcm3")
    with pytest.raises(DataError, match="different streams"):
        read_clocks(tmp_path.glob("*.rtcm3"))


def test_unnamed_recordings_may_overlap_only_if_they_agree(read, tmp_path):
    read(CONTENT, "one.rtcm3")
    read(CONTENT[5000:], "copy.rtcm3")
    assert_right(read_clocks(tmp_path), CLOCKS)
    read(simulate_stream(walking_clocks("2024-03-05T11:59", seed=1)).content, "other.rtcm3")
    with pytest.raises(DataError, match="different streams"):
        read_clocks(tmp_path)


def test_orbits_say_what_they_are_of_and_are_not_mixed(read, tmp_path):
    points = {"SSRA00CNE0": "antenna phase centre", "SSRC00CNE0": "centre of mass", "x": "antenna or centre"}
    files = []
    for name, point in points.items():
        write_clocks(read(CONTENT, f"{name}.rtcm3", orbits=True, step_s=60), tmp_path / f"{name}.sp3")
        files.append(read_product(tmp_path / f"{name}.sp3"))
        assert files[-1].position.attrs["long_name"].startswith(f"Earth-fixed {point}")
        assert files[-1].attrs["clock_origin"] == "real-time"
    with pytest.raises(DataError, match="of the antenna and some of the centre of mass"):
        merge_products(files[:2])


def bnc_log(form, rate_scale=1):
    """The GPS and GLONASS corrections of CONTENT as BNC would log them, with a clock rate of 1 mm/s."""
    lines = []
    for row in corrections_of(only(CONTENT, 1060, 1066, *EPHEMERIDES)):
        name, iod, c0 = SATELLITE_NAMES[row["satellite"]], row["iod"], row["clock"][0] + 0.0025
        number = 1060 if name < "R" else 1066
        week, second = divmod(int(row["message"]["epoch_s"]), 604800)
        stamp = (np.datetime64("1980-01-06", "s") + int(row["message"]["epoch_s"])).item()
        epoch, rate = f"{stamp:%Y %m %d %H %M %S}.0 2 1 SSRA00CNE0", 0.001 * rate_scale
        lines += {
            "lines": [f"{number} 2 {week} {second}.0 {name} {iod} {c0:.4f} 0 0 0 {rate} 0 0 0 0"],
            "blocks": [
                *(f"> ORBIT {epoch}", f"{name} {iod} 0 0 0 0 {0.0002 * rate_scale} 0"),
                *(f"> CODE_BIAS {epoch}", f"{name} 2 1C 0.5 2W 0.7"),
                *(f"> CLOCK {epoch}", f"{name} {iod} {c0:.4f} {rate} 0"),
            ],
        }[form]
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize(
    ("form", "rate_scale", "encoding", "newline"),
    [("lines", 1, "ascii", "\n"), ("blocks", 1, "utf-8-sig", "\r\n"), ("blocks", 1000, "utf-16", "\n")],
)
def test_logs_of_bnc(read, tmp_path, form, rate_scale, encoding, newline):
    (tmp_path / "BCEP.rtcm3").write_bytes(only(CONTENT, *EPHEMERIDES))
    log = bnc_log(form, rate_scale).replace("\n", newline)
    assert_right(read((log + log[:20]).encode(encoding), "log.24C"), CLOCKS.sel(satellite=slice("G", "S")))


def test_a_damaged_line_of_a_log_is_named(read):
    lines = bnc_log("blocks").splitlines()
    lines[5] = lines[5][:10]
    with pytest.raises(FormatError, match="line 6: this line of BNC's log is cut or damaged"):
        read("\n".join(lines).encode(), "log.24C")
