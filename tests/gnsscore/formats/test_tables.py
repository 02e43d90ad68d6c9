import csv

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gnsscore.errors import FormatError, GnssClockWarning, UnknownFormatError, UsageError
from gnsscore.formats import read_clocks, read_table, write_table
from tests.gnsscore.formats.samples import save

TIMES = np.array(["2021-12-07T00:00", "2021-12-13T18:30:15"], "datetime64[ns]")
BIAS = np.array([[1234.5, -0.25], [1236.75, np.nan]]) / 1e9


def assert_is_the_sample(clocks):
    np.testing.assert_array_equal(clocks.time, TIMES)
    assert clocks.satellite.values.tolist() == ["R01", "R02"]
    np.testing.assert_allclose(clocks.clock_bias, BIAS, rtol=1e-15)


def wide(first="2021-12-07 00:00:00", second="2021-12-13 18:30:15", heading="time_gps", separator=";"):
    return f"{heading};R01_ns;R02_ns\n{first};1234.5;-0.25\n{second};1236.75;\n".replace(";", separator)


SAME_TABLE = {
    "long": "time,satellite,clock_bias\n2021-12-13T18:30:15,R01,1.23675e-6\n"
    "2021-12-07T00:00:00,r2,-2.5D-10\n2021-12-07T00:00:00,R 1,1.2345E-06\n",
    "numbered satellites": "Epoch (GPST),System,PRN,Offset [µs]\n2021-12-07,GLONASS,1,1.2345\n"
    "2021-12-07,GLONASS,2,-0.00025\n2021-12-13 18:30:15,GLONASS,1,1.23675\n",
    "title and units row": "Lab A;;\nExported;2022-01-01;\n\nEpoch;R01;R02\nGPS;ns;ns\n"
    "07.12.2021 00:00;1.234,5;−0,25\n;;\n13.12.2021 18:30:15;1 236,75;#N/A\nTotal;2471,25;-0,25\n",
    "russian": "Время GPS;R01, нс;R02, нс\n"
    "07.12.2021 0:00:00;1234,5;-0,25\n13.12.2021 18:30:15;1236,75;\n".encode("cp1251"),
    "said in comments": "# time scale: GPS\n# unit: ns\n# epoch R01 R02\n"
    "2021-12-07 00:00:00   1234.5  -0.25\n# a remark\n2021-12-13 18:30:15  1236.75    NaN\n",
    "units in cells": 'gpst,R01,R02\n2021-12-07,"1,234.5 ns",-250 ps\n2021-12-13T18:30:15,"1,236.75 ns",\n',
    "joined files": "\n".join(wide().splitlines()[n] for n in (0, 1, 0, 2, 2)),
    "markdown": "| time_gps | R01 ns | R02 ns |\n|---|---|---|\n| 2021-12-07 | 1234.5 | -0.25 |\n"
    "| 2021-12-13 18:30:15 | 1236.75 | |\n",
    **{repr(separator): wide(separator=separator) for separator in (",", "\t", "|", ", ")},
}
SAME_TIMES = [
    ("12/7/2021 12:00 AM", "12/13/2021 6:30:15 PM"),
    ("07/12/2021 00:00", "13/12/2021 18:30:15,000"),
    ("2021/12/07", "2021/12/13 18:30:15"),
    ("7 Dec 2021", "13 December 2021 18:30:15"),
    ("Dec 7, 2021", "Mon, Dec 13, 2021 18:30:15"),
    ("07-Dec-21 00:00", "13-Dec-21 18:30:15"),
    ("20211207T000000", "20211213T183015"),
    ("20211207000000", "20211213183015"),
    ("2021-341 00:00:00", "2021:347:18:30:15"),
    ("2021 12 7 0 0 0.0", "2021 12 13 18 30 15.0"),
    ("2021-12-06 24:00", "2021-12-13 18:30:15"),
    ("2021-12-06T23:59:42Z", "2021-12-13T21:29:57+03:00", "time"),
    ("2021-12-06 23:59:42", "2021-12-13 18:29:57", "UTC"),
    ("2021-12-07 02:59:42", "2021-12-13 21:29:57", "Time (UTC+3)"),
    ("2021;12;7;0;0;0;GPS", "2021;12;13;18;30;15;GPS", "year;month;day;hour;min;sec;time system"),
    ("2021-12-07;2021-12-06 23:59:42", "2021-12-13 18:30:15;2021-12-13 18:29:57", "GPST;UTC"),
    ("59555.000000", "59561.771007", "MJD (GPS)"),
    ("44537", "44543.7710069444", "Date GPS"),
    ("1638835182", "1639420197", "unix_time"),
    ("1322870400", "1323455415", "gps_seconds"),
    ("2187;172800", "2188;153015", "week;sow"),
    ("59555;0", "59561;66615", "mjd_gps;sod"),
    ("2021-12-07;00:00", "2021-12-13;18:30:15", "Date;Time (GPS)"),
]


@pytest.mark.parametrize("name", SAME_TABLE)
def test_tables_as_people_save_them(tmp_path, name):
    assert_is_the_sample(read_clocks(save(tmp_path, SAME_TABLE[name])))


@pytest.mark.parametrize("spelling", SAME_TIMES, ids=lambda spelling: spelling[1])
def test_times_as_people_spell_them(tmp_path, spelling):
    assert_is_the_sample(read_clocks(save(tmp_path, wide(*spelling))))


@pytest.mark.parametrize(
    ("text", "option", "answer"),
    [
        (wide().replace("_ns", ""), "--unit", {"unit": "NS"}),
        (wide(heading="time"), "--time-scale", {"time_scale": "gps"}),
        (wide("2021;341;0", "2021;347;66615", "year;doy;sod"), "--time-scale", {"time_scale": "GPS"}),
        (wide("07/12/21", "13/12/21 18:30:15"), "--date-order", {"date_order": "dmy"}),
        (wide("2021-12-07T00:00Z", "2021-12-13T18:30:15Z"), "--time-scale", {"time_scale": "GPS"}),
    ],
)
def test_what_is_in_doubt_is_asked_for_by_its_option(tmp_path, text, option, answer):
    with pytest.raises(FormatError, match=option):
        read_clocks(path := save(tmp_path, text))
    assert_is_the_sample(read_clocks(path, **answer))


def test_an_option_overrides_what_a_table_states(tmp_path):
    path = save(tmp_path, wide(heading="time_utc").replace("_ns", "_us"))
    with pytest.warns(GnssClockWarning, match="says (us|UTC), but --(unit ns|time-scale GPS) is applied"):
        assert_is_the_sample(read_clocks(path, unit="ns", time_scale="GPS"))
    with pytest.raises(UsageError, match="use one of s, ms"):
        read_clocks(tmp_path, unit="feet")


LONG = "time,satellite,clock_bias\n2021-12-07,R01,1.5e-06\n2021-12-08,R01,2.5e-06\n2021-12-09,R01,3.5e-06\n"


@pytest.mark.parametrize(
    ("last_row", "cause"),
    [
        ("2021-12-10,R01,about 3\n", "line 5: 'about 3' under 'clock_bias' is not a number"),
        ("2021-12-32,R01,1e-6\n", "line 5: .* is not a date"),
        ("2921-12-10,R01,1e-6\n", "line 5: .* is not a date"),
        (",R01,1e-6\n", "line 5: .* is not a date"),
        ("2021-12-10,12,1e-6\n", "line 5: .* is not a satellite"),
        ("2021-12-10,R01,1,5e-06\n", "line 5: the row has 4 cells"),
        ("2021-12-09,R01,1e-6\n", "line 5: .* another value on line 4"),
        ("2021-12-10,R01,4.5", "line 5: .* looks cut"),
        ("2021-12-10,R01,4.5e-0", "line 5: .* looks cut"),
        ("2021-12-10,R0", "line 5: .* is cut"),
        ('2021-12-10,"R01,1e-6\n2021-12-11,R01,1e-6\n', "line 5: a quote opens"),
        ("2021-12-10,R01,64376.5\n", "--unit"),
    ],
)
def test_a_bad_row_is_named(tmp_path, last_row, cause):
    with pytest.raises(FormatError, match=cause):
        read_clocks(save(tmp_path, LONG + last_row))


def test_a_comma_that_may_mark_thousands_is_not_guessed(tmp_path):
    with pytest.raises(FormatError, match="decimal or a thousands mark"):
        read_clocks(save(tmp_path, "time_gps\tR01_ns\n2021-12-07\t1,234\n"))


def test_a_table_of_something_else_says_what_it_lacks(tmp_path):
    with pytest.raises(UnknownFormatError, match="lacks a column of values"):
        read_clocks(save(tmp_path, "time,operator\n2021-12-07,Ann\n"))


def test_users_parquet_and_netcdf(tmp_path):
    in_utc = pd.DatetimeIndex(TIMES - np.timedelta64(18, "s"), tz="UTC", name="epoch").tz_convert("Etc/GMT-3")
    pd.DataFrame(BIAS * 1e9, in_utc, ["R01", "R02"]).to_parquet(tmp_path / "a.parquet")
    assert_is_the_sample(read_clocks(tmp_path / "a.parquet", unit="ns"))
    offsets = {"offset": (("sv", "epoch"), BIAS.T[::-1] * 1e9, {"units": "nanoseconds"})}
    xr.Dataset(offsets, {"epoch": TIMES, "sv": ["R02", "R01"]}, {"time_system": "GPS"}).to_netcdf(
        tmp_path / "a.nc"
    )
    assert_is_the_sample(read_clocks(tmp_path / "a.nc"))


def test_text_stays_text_in_a_spreadsheet_and_reads_back(tmp_path):
    texts = ["=1+1", "+SUM(A1)", "-x", "@here", 'a,"b"', "ёж"]
    write_table(pd.DataFrame({"=name": texts, "value": -np.arange(1, 7) / 3}), tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(encoding="utf-8") as file:
        rows = list(csv.reader(file))
    assert [row[0] for row in rows] == ["'=name", "'=1+1", "'+SUM(A1)", "'-x", "'@here", 'a,"b"', "ёж"]
    table = read_table(tmp_path / "t.csv")
    assert table.iloc[:, 0].tolist() == texts
    assert table["value"].tolist() == (-np.arange(1, 7) / 3).tolist()
    assert table.index.tolist() == [2, 3, 4, 5, 6, 7]
