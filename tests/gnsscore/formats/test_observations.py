import gzip

import hatanaka
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from gnsscore.errors import FormatError, GnssClockWarning
from gnsscore.formats.stations.observations import read_observations, scan_observations
from tests.gnsscore.delays.receivers import CHANNELS, START, observe, record, rinex_text, type_records

REAL = [
    "compression-samples/P43300USA_R_20190012056_17M_15S_MO.crx.bz2",
    "esbjerg-2020-06-25/ESBC00DNK_R_20201770000_01D_30S_MO.crx.gz",
    "rinex2-samples/MOZA01CAL_R_20250010000_01H_15S_AA.rnx",
    "rinex2-samples/MOZR01CAL_R_20250010000_01H_15S_AA.rnx",
    "wettzell-pair-2020-06-25/WTZR00DEU_R_20201770000_01D_30S_MO_120epoch.rnx",
    "wettzell-pair-2020-06-25/WTZZ00DEU_R_20201770000_01D_30S_MO_120epoch.rnx",
]


@pytest.fixture(scope="module")
def observed():
    return observe(epochs=4)


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "obs").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_observations(tmp_path / "obs")

    return read


def assert_same_values(found, written):
    assert (found.time.values == written.time.values).all()
    np.testing.assert_array_equal(found.to_array().values, written.to_array().values)


@pytest.mark.parametrize("name", REAL)
def test_real_files_equal_sidereon(data, name):
    sidereon = pytest.importorskip("sidereon")
    path = data / "observations" / name
    ours, theirs = read_observations(path), sidereon.parse_rinex_obs(hatanaka.decompress(path).decode())
    cube, columns = ours.to_array().values, {name: n for n, name in enumerate(ours.satellite.values)}
    types = {name: n for n, name in enumerate(ours.data_vars)}
    assert theirs.epoch_count == ours.sizes["time"]
    for row, (time, epoch) in enumerate(zip(pd.DatetimeIndex(ours.time.values), theirs.epochs, strict=True)):
        tag, found = epoch.epoch, theirs.observation_values(row)
        assert (tag.year, tag.month, tag.day, tag.hour, tag.minute, tag.second) == time.timetuple()[:6]
        assert np.isfinite(cube[:, row]).sum() == np.isfinite(found.values).sum()
        if "C1" in types:  # the peer gives RINEX 2 types new names, in the file's order
            place = pd.Series(found.satellites).groupby(found.satellites).cumcount().to_numpy()
        else:
            place = np.array([types[code] for code in found.codes])
        np.testing.assert_array_equal(cube[place, row, [columns[s] for s in found.satellites]], found.values)


@pytest.mark.parametrize("version", [2.11, 3.04, 4.02])
@pytest.mark.parametrize(
    "save", [bytes, lambda text: gzip.compress(hatanaka.rnx2crx(text))], ids=["plain", "crx"]
)
def test_every_version_gives_what_was_written(read, tmp_path, observed, version, save):
    content = save(rinex_text(observed, version=version).encode())
    assert_same_values(found := read(content), observed)
    first, header = scan_observations(
        tmp_path / "obs", content if save is bytes else gzip.decompress(content)
    )
    assert (first, header.attrs["marker"]) == (START, "STAT")
    if version >= 3:
        np.testing.assert_array_equal(
            found.channel, [CHANNELS.get(s, np.nan) for s in found.satellite.values]
        )


@pytest.mark.parametrize("version", [2.11, 3.04])
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.rstrip("\n"),
        lambda text: text + "\n\n",
        lambda text: text.replace("STAT", "ST\u00c4T").encode("latin-1"),
        lambda text: text.replace("STAT", "ST\u00c4T").encode(),
    ],
)
def test_files_as_editors_save_them(read, observed, version, save):
    assert_same_values(read(save(rinex_text(observed, version=version))), observed)


def event(version, flag, lines):
    return [(">" + " " * 30 if version >= 3 else " " * 28) + f"{flag}{len(lines):3d}", *lines]


@pytest.mark.parametrize("version", [2.11, 3.04])
def test_event_records_are_listed_and_hold_no_observations(read, observed, version):
    slip = ["> 2024 03 01 06 01  0.0000000  6  1", "G01         1.000"]
    slip = slip if version >= 3 else [" 24  3  1  6  1  0.0000000  6  1G01", "         1.000"]
    comment = [record("> 2024 looks like an epoch", "COMMENT")]
    events = {0: event(version, 4, comment), 2: event(version, 5, []), 3: slip}
    found = read(rinex_text(observed, version=version, events=events))
    assert_same_values(found, observed)
    assert found.event.values.tolist() == ["header", "external event", "cycle slips"]
    assert (found.event_time.values == observed.time.values[[0, 1, 2]]).all()


@pytest.mark.parametrize("version", [2.11, 3.04])
def test_types_that_change_within_the_file(read, observed, version):
    names = ["L2P", "C1C", "C2P", "L1C", "S1", "S2"]
    later = observed.isel(time=slice(2, None)).assign(S1=observed.C1C * 0 + 45, S2=observed.C1C * 0 + 40)[
        names
    ]
    change = "\n".join(event(version, 4, type_records(names, version >= 3)))
    text = rinex_text(observed.isel(time=slice(2)), version=version) + change
    found = read(text + rinex_text(later, version=version).partition("END OF HEADER")[2])
    assert_same_values(found.drop_vars(["S1", "S2"]), observed)
    assert found.S2.count("satellite").values.tolist()[1:3] == [0, observed.C1C[2].count()]


def test_a_move_to_a_new_site_is_told(read, observed):
    with pytest.warns(GnssClockWarning, match=r"line \d+: new site"):
        read(rinex_text(observed, events={2: event(3, 3, [record("ELSE", "MARKER NAME")])}))


def test_time_scale_scale_factor_and_zero(read, observed):
    observed = observed.copy(deep=True)
    observed.C1C[0, 0] = 0.0
    more = [
        record("  2024     3     1     6     0    0.0000000     GLO", "TIME OF FIRST OBS"),
        record("R   10   1 C2P", "SYS / SCALE FACTOR"),
        record("", "END OF HEADER"),
    ]
    found = read(rinex_text(observed).replace(more[-1], "\n".join(more)))
    assert found.time.values[0] == START + np.timedelta64(18, "s")
    assert np.isnan(found.C1C[0, 0])
    factor = xr.where(observed.satellite.str.startswith("R"), 10, 1)
    np.testing.assert_allclose(found.C2P.values, (observed.C2P / factor).values, rtol=1e-15)


@pytest.mark.filterwarnings("ignore::gnsscore.errors.GnssClockWarning")
@given(share=st.floats(0, 1), version=st.sampled_from([2.11, 3.04]))
def test_a_cut_file_never_gives_a_wrong_value(tmp_path_factory, observed, share, version):
    text, path = rinex_text(observed, version=version), tmp_path_factory.mktemp("cut") / "obs"
    path.write_text(text[: int(share * len(text))])
    try:
        found = read_observations(path).to_array()
    except FormatError as error:
        assert str(path) in str(error)
        return
    written = observed.sel(time=found.time.values, satellite=found.satellite.values).to_array().values
    assert ((found.values == written) | np.isnan(found.values)).all()


def test_damage_is_named_with_its_line(read, observed):
    lines = rinex_text(observed).splitlines()
    lines[12] = lines[12][:8] + "x" + lines[12][9:]
    with pytest.raises(FormatError, match=r"line 13: .* is not a number"):
        read("\n".join(lines))
    with pytest.raises(FormatError, match="Hatanaka compression is cut"):
        read(hatanaka.rnx2crx(rinex_text(observed).encode())[:-200])
