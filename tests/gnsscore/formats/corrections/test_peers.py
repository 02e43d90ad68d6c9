"""Real recordings and our own frames, beside pyrtcm, RTKLIB and CODE's final clocks."""

from pathlib import Path

import numpy as np
import pyrtklib as rtklib
import pytest
from pyrtcm import RTCMReader

from gnsscore import read_clocks
from gnsscore.errors import GnssClockError
from gnsscore.formats import read_navigation
from gnsscore.formats.compression import read_bytes
from gnsscore.formats.corrections.dating import navigation_of
from gnsscore.formats.corrections.ephemerides import encode_ephemerides
from gnsscore.formats.corrections.messages import CHECKSUM, LOW_BYTE, NO_IOD, systems_in
from gnsscore.formats.corrections.recording import decode_recording
from gnsscore.formats.corrections.ssr import LAYOUTS, encode_corrections
from gnsscore.formats.fixed_width import SATELLITE_NAMES
from gnsscore.orbits.motion import SPEED_OF_LIGHT
from gnsscore.simulation import simulate_stream
from gnsscore.time import SECOND, gps_seconds
from tests.gnsscore.formats.corrections.made_up import assert_right, frames_of, number_of, walking_clocks

pytestmark = pytest.mark.filterwarnings("ignore::gnsscore.errors.GnssClockWarning")

MADOCA = "streams/madoca-2023-08-11/madoca_20230811.rtcm3"
HAS = "streams/galileo-has-2023-08-17/idd2023229c.rtc"
IGS03 = "streams/igs03-2026-07-07/SSRA03IGS0_2026188140760_3epoch.rtcm3"


def deviation_ns(difference):
    """Without each epoch's and each satellite's mean."""
    difference = difference.dropna("time", how="all")
    for _ in range(10):
        difference = difference - difference.mean("time")
        difference = difference - difference.mean("satellite")
    return float(difference.std()) * 1e9


def test_the_madoca_hour_lies_on_codes_final_clocks(data, unpublished):
    final = read_clocks(next((data / MADOCA).parent.glob("COD*")))
    difference = read_clocks(unpublished(MADOCA)).clock_bias - final.clock_bias
    for system, satellites, limit_ns in (("R", 8, 0.06), ("G", 13, 0.06), ("E", 7, 0.03)):
        own = difference.sel(satellite=difference.satellite.str.startswith(system))
        assert own.shape[0] == 11 and own.shape[1] >= satellites
        assert deviation_ns(own) < limit_ns


def test_a_real_change_of_glonass_ephemeris_leaves_no_step(data):
    bias = read_clocks(data / "streams/igs03-log-2012-12-15/IGS03350a00.12C.gz", systems="R").clock_bias
    steps = bias.diff("time")
    steps = steps - steps.median("time")
    assert float((steps - steps.median("satellite")).std("satellite").max()) < 0.15e-9  # broadcast: 0.78 ns


READ = {
    MADOCA: ("2023-08-11T21:00:05", 719, "EGR"),
    HAS: ("2023-08-17T01:59:20", 365, "EG"),
    IGS03: ("2026-07-07T14:07:40", 3, "G"),
    "streams/igs03-log-2012-12-15/IGS03350a00.12C.gz": ("2012-12-15T00:00:00", 97, "GR"),
    "streams/cnes-log-2015-07-13/CLK93194M.15C.gz": ("2015-07-13T12:01:15", 57, "EGR"),
}


@pytest.mark.parametrize("name", READ)
def test_each_recording_with_ephemerides_reads(unpublished, name):
    clocks = read_clocks(unpublished(name))
    systems = "".join(sorted({satellite[0] for satellite in clocks.satellite.values}))
    assert (str(clocks.time.values[0])[:19], clocks.sizes["time"], systems) == READ[name]


def test_the_samples_are_refused_with_their_cause(data):
    samples = data / "streams/format-samples"
    for path in samples.iterdir():
        cause = "only ephemerides" if path.name == "eph.rtcm" else "not the ephemerides that they correct"
        with pytest.raises(GnssClockError, match=cause):
            read_clocks(path)
        with pytest.raises(GnssClockError, match=r"only ephemerides|are not those that its corrections name"):
            read_clocks([path, samples / "eph.rtcm"])


def pyrtcm_rows(frame):
    """Each satellite's slot, IOD and terms, in metres and seconds."""
    fields = vars(RTCMReader.parse(frame))

    def of(number, *names):
        return next((fields[key] for name in names if (key := f"{name}_{number:02}") in fields), np.nan)

    terms = [
        (f"DF{old}", f"IDF0{new}")
        for old, new in zip((*range(365, 371), 376, 377, 378, 390), range(13, 23), strict=True)
    ]
    return [
        [
            of(number, "DF068", "DF384", "DF252", "DF488", "IDF011"),
            of(number, "DF071", "DF392", "DF459", "DF471", "IDF012"),
            *(of(number, *names) / 1000 for names in terms),
        ]
        for number in range(1, fields.get("DF387", fields.get("IDF010")) + 1)
    ]


def assert_fields_equal_pyrtcms(frames):
    compared = 0
    for frame in frames:
        recording = decode_recording(Path(), frame)
        ours = recording.corrections(recording.messages, np.arange(len(recording.messages)))
        if len(ours) and (ours["iod"] < CHECKSUM).all():  # pyrtcm misreads the older BeiDou layout
            iods = np.where(ours["iod"] == NO_IOD, np.nan, ours["iod"] % LOW_BYTE)
            rows = np.column_stack(
                [ours["satellite"] % 100, iods, ours["orbit"], ours["clock"], ours["high_rate"]]
            )
            np.testing.assert_allclose(rows, pyrtcm_rows(frame), rtol=1e-9, atol=1e-13)
            compared += 1
    return compared


@pytest.mark.parametrize("each", [3, pytest.param(10**6, marks=pytest.mark.slow)])
def test_decoded_fields_equal_pyrtcms(data, each):
    paths = [path for path in (data / "streams").glob("*/*") if path.suffix != ".gz"]
    assert len(paths) >= 10
    for path in paths:
        by_number = {}
        for frame in frames_of(path.read_bytes()):
            by_number.setdefault(number_of(frame), []).append(frame)
        frames = [
            frame for number, some in by_number.items() for frame in some[: 11 if number == 4076 else each]
        ]
        assert assert_fields_equal_pyrtcms(frames) or path.name == "eph.rtcm"


def test_the_older_beidou_layout_is_told_by_its_length(data):
    recording = decode_recording(Path(), (data / "streams/format-samples/clk.rtcm").read_bytes())
    corrections = recording.corrections(recording.messages, np.arange(len(recording.messages)))
    beidou = corrections[systems_in(corrections) == "C"]
    assert set(SATELLITE_NAMES[beidou["satellite"]]) == {f"C{slot:02}" for slot in range(5, 15)}
    assert (beidou["iod"] >= CHECKSUM).all() and np.median(abs(beidou["orbit"][:, 0])) < 2


def test_every_message_of_our_encoder_decodes_in_pyrtcm():
    stream = simulate_stream(walking_clocks("2024-03-05T10:00", minutes=0.2))
    recording, rng = decode_recording(Path(), stream.content), np.random.default_rng(0)
    rows = recording.corrections(recording.messages, np.arange(len(recording.messages)))[:7]
    rows["message"]["epoch_s"] = gps_seconds(stream.batches[0][0])
    rows["orbit"], rows["clock"] = rng.uniform(-1, 1, (7, 6)), rng.uniform(-1, 1, (7, 3))
    rows["high_rate"] = rng.uniform(-1, 1, 7)
    # pyrtcm takes two fields of IGS-SSR's orbit message in another order than in its combined one.
    layouts = [each for each in LAYOUTS if not (each.checksum or (each.igs and each.content == "orbit"))]
    frames = [encode_corrections(each, rows[systems_in(rows) == each.system])[0][1] for each in layouts]
    assert assert_fields_equal_pyrtcms(frames) == len(layouts)
    for frame in frames_of(stream.batches[0][1]):
        assert RTCMReader.parse(frame).identity == str(number_of(frame))


class Rtklib:
    """RTKLIB's decoder and its `satpos`."""

    def __init__(self, time):
        self.decoder = rtklib.rtcm_t()
        rtklib.init_rtcm(self.decoder)
        self.decoder.time = self.time(time)
        self.nav = self.decoder.nav

    @staticmethod
    def time(time):
        return rtklib.gpst2time(*map(int, divmod(gps_seconds(time), 604800)))

    def hear(self, content):
        for byte in content:
            rtklib.input_rtcm3(self.decoder, byte)

    def state(self, name, time):
        """Position, and the clock without the relativistic term, which RTKLIB adds."""
        number = rtklib.satid2no(name)
        self.nav.ssr[number - 1] = self.decoder.ssr[number - 1]
        state, clock, variance, health = *map(rtklib.Arr1Ddouble, (6, 2, 1)), rtklib.Arr1Dint(1)
        at = self.time(time)
        if not rtklib.satpos(at, at, number, rtklib.EPHOPT_SSRAPC, self.nav, state, clock, variance, health):
            return None
        state = np.array(list(state))
        return state[:3], clock[0] + 2 * state[:3] @ state[3:] / SPEED_OF_LIGHT**2


def assert_rtklib_agrees(peer, clocks, time, least, metres=0.003, seconds=5e-13):
    at = clocks.sel(time=time, orbit_time=time).dropna("satellite", subset=["clock_bias"])
    compared = 0
    for name, bias, position in zip(
        at.satellite.values, at.clock_bias.values, at.position.values, strict=True
    ):
        if theirs := peer.state(name, time):
            assert np.linalg.norm(theirs[0] - position) < metres, name
            assert abs(theirs[1] - bias) < seconds, name
            compared += 1
    assert compared >= least


def heard_by(content, time):
    """The frames up to the first correction that is later than `time`."""
    recording = decode_recording(Path(), content)
    messages = recording.messages
    later = ~messages["moscow"] & (messages["epoch_s"] > gps_seconds(time) % 604800)
    return content[: recording.heard_at[later.argmax()] // 8]


@pytest.mark.parametrize(
    ("name", "time", "least"), [(MADOCA, "2023-08-11T21:03:05", 24), (HAS, "2023-08-17T02:02:00", 40)]
)
def test_rebuilt_clocks_and_orbits_equal_rtklibs(unpublished, tmp_path, name, time, least):
    path, time = unpublished(name), np.datetime64(time, "ns")
    peer = Rtklib(time)
    if name == MADOCA:
        (tmp_path / "nav.rnx").write_bytes(read_bytes(path.with_name("NAV223.23p.gz")))
        peer.nav = rtklib.nav_t()
        assert rtklib.readrnx(str(tmp_path / "nav.rnx"), 1, "", rtklib.obs_t(), peer.nav, rtklib.sta_t())
    peer.hear(heard_by(path.read_bytes(), time))
    assert_rtklib_agrees(peer, read_clocks(path, orbits=True), time, least)


@pytest.mark.parametrize("igs_ssr", [False, True])
def test_a_final_product_played_as_a_stream_comes_back_here_and_in_rtklib(data, tmp_path, igs_ssr):
    folder = data / "products/three-centres-2020-06-25"
    final = read_clocks(next(folder.glob("COD*SP3*")), orbits=True)
    time = np.datetime64("2020-06-25T12:10", "ns")
    final = final.sel(
        time=slice(time, time + 600 * SECOND), orbit_time=slice("2020-06-25T10", "2020-06-25T14")
    )
    navigation = read_navigation(data / "formats/nav/ESBC00DNK_R_20201770000_01D_MN.rnx.gz")
    stream = simulate_stream(final, [navigation], igs_ssr=igs_ssr)
    (tmp_path / "final.rtcm3").write_bytes(stream.content)
    ours = read_clocks(tmp_path / "final.rtcm3", orbits=True)
    assert_right(ours, final, whole=False)
    assert {name[0] for name in ours.satellite.values} == set("RGEC")
    assert float(abs(ours.position - final.position).max()) < 0.001

    peer = Rtklib(time)
    peer.hear(stream.until(time).content)
    if not igs_ssr:  # RTKLIB misreads today's BeiDou layout
        ours = ours.sel(satellite=slice("E", "S"))
    assert_rtklib_agrees(peer, final.sel(satellite=ours.satellite), time, least=35)


def test_ephemerides_equal_pyrtcms_and_encode_back(data):
    content = (data / "streams/format-samples/eph.rtcm").read_bytes()
    records = navigation_of(decode_recording(Path(), content))
    assert set(records.tb.values.astype("datetime64[D]").astype(str)) == {"2018-08-03"}  # one has a wrong N4
    names = {1019: ("G", "DF009", "DF084", "DF092"), 1046: ("E", "DF252", "DF296", "DF303")}
    names |= {1042: ("C", "DF488", "DF496", "DF504"), 1020: ("R", "DF038", "DF124", "DF115")}

    def by_pyrtcm(frames):
        messages = [
            (names[number_of(frame)], RTCMReader.parse(frame))
            for frame in set(frames)
            if number_of(frame) in names
        ]
        return {
            (
                f"{system}{getattr(message, slot):02}",
                getattr(message, clock) * (-(2**-30) if system == "R" else 1),
                getattr(message, size),
            )
            for (system, slot, clock, size), message in messages
        }

    sizes = np.where(records.message == "FDMA", records.fields[:, 2, 0], records.fields[:, 2, 3])
    ours = set(zip(records.satellite.values, records.clock_terms.values[:, 0], sizes, strict=True))
    assert ours == by_pyrtcm(frames_of(content)) == by_pyrtcm(encode_ephemerides(records))
