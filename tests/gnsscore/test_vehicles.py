import gzip

import numpy as np
import pytest

from gnsscore.clocks import list_events, normalize
from gnsscore.dataset import Flag
from gnsscore.errors import FormatError
from gnsscore.vehicles import Vehicle, read_metadata
from tests.gnsscore.clocks.trials import NS, caesiums

SINEX = """\
%=SNX 2.02 XXX 24:070:00000 XXX 78:053:00000 00:000:00000 P 00000 0
+SATELLITE/IDENTIFIER
*SVN_ COSPAR ID SatCat Block__________ Comment
 R901 2010-001A  10001 GLO-M           made up
 R902 2024-001A  10002 GLO-K2
-SATELLITE/IDENTIFIER
+SATELLITE/PRN
 R902 2024:061:43200 0000:000:00000 R01
 R901 2010:010:00000 2024:061:43200 R01 a comment
-SATELLITE/PRN
+SATELLITE/FREQUENCY_CHANNEL
 R901 2010:010:00000 2019:365:86399   1
 R901 2020:001:00000 0000:000:00000  -4
-SATELLITE/FREQUENCY_CHANNEL
%ENDSNX
"""


def read(folder, content):
    (folder / "metadata.snx").write_bytes(content)
    return read_metadata(folder / "metadata.snx")


@pytest.mark.parametrize(
    "content",
    [
        SINEX.encode(),
        gzip.compress(SINEX.encode()),
        SINEX.replace("\n", "\r\n").encode("utf-8-sig"),
        SINEX.encode("utf-16"),
    ],
)
def test_vehicle_and_channel_by_date(tmp_path, content):
    metadata = read(tmp_path, content)
    assert metadata.at("R01", np.datetime64("2019-12-31T23:59:59.5")) == Vehicle("R901", "GLO-M", 1, "Cs")
    assert metadata.at("R01", np.datetime64("2020-01-01")).channel == -4
    assert metadata.at("R01", np.datetime64("2024-03-01T12:00")) == Vehicle(
        "R902", "GLO-K2", None, "Cs/Rb/PHM"
    )
    assert metadata.at("R01", np.datetime64("2009-01-01")) is None


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (SINEX[:-8], "cut short"),
        (SINEX.replace("2024:061:43200 0000", "2024:61 0000"), "line 8"),
        ("hello", "no SINEX"),
    ],
)
def test_a_bad_file_is_named(tmp_path, text, told):
    with pytest.raises(FormatError, match=told):
        read(tmp_path, text.encode())


@pytest.mark.parametrize("method", ["adaptive", "published"])
def test_a_change_of_vehicle_starts_an_arc_and_is_left_in(tmp_path, method):
    clocks = caesiums(step_s=30)
    clocks.clock_bias[1440:, 0] += 20 * NS
    normalized = normalize(clocks, method=method, metadata=read(tmp_path, SINEX.encode()))
    assert list_events(normalized).kind.tolist() == ["vehicle"]
    assert normalized.clock_flags[1440, 0] == Flag.NEW_ARC
    assert abs(normalized.clock_correction).max() < 0.1 * NS


def test_the_igs_file(data):
    metadata = read_metadata(data / "aux" / "igs_satellite_metadata.snx")
    assert np.datetime64("2019-06-19T10:30") in metadata.changes("R12")
    assert metadata.at("R12", np.datetime64("2019-06-19T10:29")).svn == "R723"
    assert metadata.at("R12", np.datetime64("2019-06-20")) == Vehicle("R858", "GLO-M+", -1, "Cs")
