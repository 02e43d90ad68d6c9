import numpy as np
import pytest
import xarray as xr

from gnsscore.errors import FormatError
from gnsscore.formats.stations.ranges import read_ranges, read_weather

CLEAN = """time,satellite,channel,signal,direction,frequency_mhz,range_m,temperature_c,pressure_hpa
2024-03-01T00:01:00,R04,6,C1C,,,19500123.125,6.5,990.5
2024-03-01T00:01:20,R04,6,S,down,2250,19500223.25,,
2024-03-01T00:01:40,R11,0,S,up,2070,21500323.5,7.5,
"""
AS_SAVED = """Сеанс 12
Дата;Время GPS;Спутник;Литера;Сигнал;Направление;Частота, ГГц;Дальность, км;Температура (K);Давление (Pa)
01.03.2024;00:01:00;r4;6;c1c;;;19500,123125;279,65;99050
01.03.2024;00:01:20;R 4;6;S;Downlink;2,25;19500,22325;;
01.03.2024;00:01:40;R11;0;s;вверх;2,07;21500,3235;280,65;
"""


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "ranges.csv").write_bytes(text.encode(encoding))
        return tmp_path / "ranges.csv"

    return save


def test_ranges_links_and_weather(saved):
    ranges = read_ranges(saved(CLEAN))
    assert ranges.C1C.sel(satellite="R04").values[0] == 19500123.125
    assert ranges["S up"].sel(satellite="R11").values[2] == 21500323.5
    assert ranges["S up"].attrs == {"units": "m", "direction": "up", "frequency_hz": 2070e6}
    assert ranges.channel.values.tolist() == [6, 0]
    np.testing.assert_array_equal(ranges.temperature_c, [6.5, np.nan, 7.5])
    assert read_weather(saved(CLEAN)).pressure_hpa[0] == 990.5


def test_a_russian_spreadsheet_reads_the_same(saved):
    found = read_ranges(saved(AS_SAVED.replace("\n", "\r\n"), "cp1251"), date_order="dmy")
    xr.testing.assert_allclose(found, read_ranges(saved(CLEAN)), rtol=1e-14)
    assert found["S down"].attrs["frequency_hz"] == 2250e6


def test_utc_is_moved_to_gps_time(saved):
    assert read_ranges(saved(CLEAN), time_scale="UTC").time.values[0] == np.datetime64("2024-03-01T00:01:18")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("range_m", "reading", "lacks range_m"),
        ("19500123.125", "19500.123", "line 2: .* is not a satellite's range in metres"),
        (",2250,", ",,", "line 3: 'S' .* needs a column frequency_mhz"),
        (",up,", ",sideways,", "line 4: .* write down or up"),
        ("6.5", "279.6", "line 2: .* degrees Celsius"),
        ("01:40,R11,0,S,up,2070", "01:20,R04,6,S,down,2250", "differs from another range"),
        (",up,", ",down,", "line 4: .* is not the frequency of S"),
    ],
)
def test_mistakes_are_named(saved, old, new, message):
    with pytest.raises(FormatError, match=message):
        read_ranges(saved(CLEAN.replace(old, new)))
