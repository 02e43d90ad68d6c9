"""No part of a heading, and no column that may bear on time or value, is passed over."""

import numpy as np
import pytest

from gnsscore.errors import FormatError, GnssClockWarning
from gnsscore.formats import read_clocks
from tests.gnsscore.formats.samples import save, stamps

pytestmark = pytest.mark.filterwarnings("ignore::gnsscore.errors.GnssClockWarning")


@pytest.fixture
def read(tmp_path):
    return lambda text, **options: read_clocks(save(tmp_path, text), **options)


def with_value(heading):
    if "01" in heading.replace("0.01", ""):
        return f"time (GPS);{heading}\n2024-03-01 00:10;12.5\n"
    return f"time (GPS);sat;{heading}\n2024-03-01 00:10;R01;12.5\n"


VALUES_NS = {
    "bias (1e-9 s)": 12.5,
    "bias, 10⁻⁹ с": 12.5,
    "bias [×10^-9 s]": 12.5,
    "bias x1E-9 s": 12.5,
    "bias (s, 1e-9)": 12.5,
    "bias_1e-9_s": 12.5,
    "R01 [0.1 ns]": 1.25,
    "R01, 0,1 нс": 1.25,
    "R01 (.1ns)": 1.25,
    "R01 (100 ps)": 1.25,
    "R01 (10³ ns)": 12500,
    "ClockBiasNs": 12.5,
    "Measured SV clock offset vs GPST (ns)": 12.5,
    "clock-bias-ns": 12.5,
    "R01/ns": 12.5,
    "R01 L1C, наносекунды": 12.5,
    "R01 [cm]": 0.125 / 0.299792458,
    "R01-UTC(SU) [ns]": 12.5,
    "R01 - HM2 [ns]": 12.5,
    "sat - ref (ns)": 12.5,
    "UTC(SU)-R01 [ns]": -12.5,
    "GPST − R01, ns": -12.5,
    "GLONASS time minus R01 (ns)": -12.5,
    "ref-sat (ns)": -12.5,
    "UTC(SU)-SV [ns]": -12.5,
    "offset (reference - clock) ns": -12.5,
    "ШВС-БШВ, нс": -12.5,
    "REFSV [0.1ns]": -1.25,
    "-R01 [ns]": -12.5,
    "TauN, ns": -12.5,
    "-TauN, ns": 12.5,
    "bias_ns_negated": -12.5,
    "receiver - satellite ns": -12.5,
    "ΔT R01, нс": 12.5,
}


@pytest.mark.parametrize("heading", VALUES_NS)
def test_units_factors_and_signs(read, heading):
    clocks = read(with_value(heading))
    assert clocks.clock_bias.sel(satellite="R01").item() * 1e9 == pytest.approx(VALUES_NS[heading], rel=1e-12)


@pytest.mark.parametrize(
    "heading",
    [
        "bias x10 ns",
        "bias*1e9 (s)",
        "bias (ns) /10",
        "bias, tenths of ns",
        "bias_ns (ps)",
        "R01 (1e-9)",
        "R01 ns qq",
        "bias (10e-9 s)",
        "bias (1,000 ps)",
        "bias [ns] - 1000",
        "bias × -1, ns",
        "bias (-ns)",
        "bias (‰ us)",
        "clock_bias (days)",
        "clock_bias [?s]",
        "clock_bias, ??",
        "R01 ▀с",
    ],
)
def test_a_value_heading_that_is_not_understood_is_asked_about(read, heading):
    with pytest.raises(FormatError, match="give --unit"):
        read(with_value(heading))
    assert read(with_value(heading), unit="0.1ns").clock_bias.item() == 1.25e-9


@pytest.mark.parametrize("heading", ["HM2-R01 [ns]", "GLONASS-R01 [ns]", "utc_su_r01_ns"])
def test_a_sign_in_doubt_is_asked_about(read, heading):
    with pytest.raises(FormatError, match=r"--column '.*=ref-R01 \[ns\]'"):
        read(with_value(heading), unit="ns")
    assert read(with_value(heading), columns={heading: "ref-R01 [ns]"}).clock_bias.item() == -12.5e-9


def test_an_option_mends_a_scale_factor(read):
    assert read(with_value("bias (1e-9 s)"), unit="ps").clock_bias.item() == 12.5e-12


def test_c1_is_no_satellite_by_itself(read):
    text = "Date 2024 0h UTC;MJD;C0/ns;N0;C1/ns;N1\n2024-02-29;60369;0.5;89;12.1;88\n"
    with pytest.raises(FormatError, match="may or may not be the satellite C01"):
        read(text)
    assert read(text, columns={"5": "GLONASS time [ns]"}).satellite.values.tolist() == ["C0", "GLONASS time"]
    assert read("time_gps;C1 ns;C19 ns\n2024-03-01;1;2\n").satellite.values.tolist() == ["C01", "C19"]


SAME_TIME = {
    "Дата;Время (МСК)": "01.03.2024;04:25:12",
    "Время московское": "01.03.2024 04:25:12",
    "Дата;Время, мск.": "01.03.2024 г.;4:25:12",
    "Время MCK (UTC+3)": "01.03.2024 04:25:12",
    "Время ДМВ": "01.03.2024 04:25:12",
    "Время (моск. вр.)": "01.03.2024 04:25:12",
    "epoch GPS": "2024:061:05130",
    "epoch (GPS)": "20240301 12530",
    "Время МДВ": "01.03.2024 04:25:12",
    "Время (МСК+2)": "01.03.2024 06:25:12",
    "time_msk": "2024-03-01 04:25:12",
    "Time (Europe/Moscow)": "2024-03-01 04:25:12",
    "Time UTC(SU)+3 ч": "2024-03-01 04:25:12",
    "Time (+03:00)": "2024-03-01 04:25:12",
    "Time (UTC−3:30)": "2024-02-29 21:55:12",
    "epoch": "2024-03-01 04:25:12 MSK",
    "date;time": "2024-03-01;04:25:12+03",
    "epoch;tz": "2024-03-01 04:25:12;3",
    "epoch;time scale": "2024-03-01 04:25:12;МСК",
    "date (dd/mm/yy);time UTC (hh:mm:ss)": "01/03/24;01:25:12",
    "Date GPS;hh;mm;ss": "2024-03-01;1;25;30",
    "Date GPS;h;m;s;ms": "2024-03-01;1;25;30;0",
    "Дата GPS;ч;мин;с": "01.03.2024;1;25;30",
    "yyyy;mm;dd;hh;mm;ss;time system": "2024;3;1;1;25;30;GPS",
    "dd;mm;yy;time (GPS)": "1;3;24;01:25:30",
    "ss;mm;hh;Date GPS": "30;25;1;2024-03-01",
    "Дата;Время GPS": "45352;01:25:30",
    "Date GPS;sec": "2024-03-01;5130",
    "Date GPS;Time, s": "2024-03-01;5130",
    "Date GPS;Time (hours)": "2024-03-01;1.425",
    "Date GPS;Time": "45352;0.059375",
    "time GPS;sec": "2024-03-01 01:25;30",
    "time GPS;hour;minute;doy": "2024-03-01 01:25:30;1;25;61",
    "MJD UTC;STTIME": "60370;012512",
    "MJD GPS;fraction": "60370;0.059375",
    "Date GPS;sow": "2024-03-01;437130",
    "GPS week;dow;sod": "2303;5;5130",
    "GPS week;day;time": "2303;5;01:25:30",
    "BDT week;sow": "947;437116",
    "BeiDou week;sow": "2303;437116",
    "week;sow;time system": "947;437116;BDT",
    "GST week;TOW": "1279;437130",
    "Galileo week;TOW": "2303;437130",
    "Неделя GPS;Секунда недели": "2303;437130",
}


@pytest.mark.parametrize("heading", SAME_TIME)
def test_zones_weeks_and_split_times(read, heading):
    assert stamps(read(f"{heading};R01 ns\n{SAME_TIME[heading]};1\n")) == ["2024-03-01T01:25:30"]


@pytest.mark.parametrize(
    ("heading", "cells", "option", "answer"),
    [
        ("local time (UTC based)", "2024-03-01 04:25:12", "--time-scale", {"time_scale": "MSK"}),
        ("time (GLONASS)", "2024-03-01 04:25:12", "--time-scale", {"time_scale": "utc+3"}),
        ("time (UTC+18s)", "2024-03-01 01:25:30", "--time-scale", {"time_scale": "GPS"}),
        ("date UTC;time MSK", "2024-03-01;04:25:12", "--time-scale", {"time_scale": "MSK"}),
        ("time GPS-18", "2024-03-01 01:25:12", "--time-scale", {"time_scale": "UTC"}),
        ("time GPS (???)", "2024-03-01 01:25:30", "--time-scale", {"time_scale": "GPS"}),
        ("time BDT+14", "2024-03-01 01:25:30", "--time-scale", {"time_scale": "GPS"}),
        ("time UTC;x", "2024-03-01 04:25:12;+03:00", "x=time scale", {"time_scale": "MSK"}),
        ("time GPS;note", "2024-03-01 01:25:12;UTC", "note=time scale", {"time_scale": "UTC"}),
        ("time GPS;dt_s", "2024-03-01 01:25;30", "dt_s=second", {"columns": {"2": "second"}}),
        ("date GPS;elapsed s", "2024-03-01;5130", "=second", {"columns": {"2": "second"}}),
        ("date GPS;ms of day", "2024-03-01;5130000", "--column", {"columns": {"2": "time [ms]"}}),
        ("date GPS;GMT", "2024-03-01;012530", "--column", {"columns": {"2": "hhmmss"}}),
        ("time GPS;exp", "2024-03-01 01:25:30;1", "exp=ignore", {"columns": {"2": "ignore"}}),
        ("time GPS;flag", "2024-03-01 01:25:30;P", "predictions", {"columns": {"2": "ignore"}}),
        ("week;sow", "947;437116", "--time-scale", {"time_scale": "BDT"}),
        ("date GPS;hh;q;ss", "2024-03-01;1;25;30", "--column q=minute", {"columns": {"q": "minute"}}),
        ("date GPS;q", "2024-03-01;01:25:30", "--column q=time", {"columns": {"Q": "time"}}),
        ("time GPS;minute", "2024-03-01 01:25:30;7", "--column minute=ignore", {"columns": {"2": "ignore"}}),
        ("time GPS;factor", "2024-03-01 01:25:30;10", "--column factor=ignore", {"columns": {"2": "ignore"}}),
    ],
)
def test_a_time_in_doubt_is_asked_about(read, heading, cells, option, answer):
    with pytest.raises(FormatError, match=option):
        read(text := f"{heading};R01 ns\n{cells};1\n")
    assert stamps(read(text, **answer)) == ["2024-03-01T01:25:30"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time MSK;R01 ns\n2012-03-01 04:00;1\n", r"UTC\+3 or UTC\+4"),
        ("GPS week;sow;R01 ns\n255;0;1\n", "rolled over"),
        ("time_gps;R01 ns;R02 ns\n2024-03-01;12,5;125\n2024-03-02;12,75;-1.260\n", "or a thousands mark"),
        ("NavIC week;sow;R01 ns\n255;0;1\n", "rolled over"),
        ("date GPS;hh;mm:ss;R01 ns\n2024-03-01;1;25:30;1\n", "may be a part of the time"),
        ("time GPS;sat;bias s;ns\n2024-03-01;R01;0;12.5\n", "may bear on the values"),
        ("Values are multiplied by 10\ntime_gps;R01 ns\n2024-03-01;1\n", "give --unit"),
        (";x10;x10\ntime_gps;R01 ns;R02 ns\n2024-03-01;1;2\n", "give --unit"),
        ("unit: 0.1 ns\ntime_gps;R01 ns\n2024-03-01;1\n", "give --unit"),
        ("Время указано московское\ntime UTC;R01 ns\n2024-03-01;1\n", "MSK and UTC"),
        ("# times were logged in UTC\ntime,sat,clock_bias\n2024-03-01,R01,0\n", "give --time-scale"),
        ("Monthly UTC - clock comparison\ntime_gps;R01 ns\n2024-03-01;1\n", r"=ref-R01 \[ns\]"),
        ("Scale factor: 0.1\ntime_gps;R01 ns\n2024-03-01;1\n", "'0.1' may bear on the values"),
        ("time_gps;R01 ns\n2024-03-01;1\ntime_gps;R01 us\n2024-03-02;1\n", "line 3: other headings begin"),
    ],
)
def test_other_doubts(read, text, cause):
    with pytest.raises(FormatError, match=cause):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "Время московское\nЕдиницы: 0,1 нс\nДата;Время;R01\n01.03.2024;04:25:12;125\n",
        "Дата;Время;R01\nдд.мм.гггг;МСК;0,1 нс\n01.03.2024;04:25:12;125\n",
        "MSK;[1e-10 s]\ntime;R01\n2024-03-01 04:25:12;125\n",
        "Поправки в нс, время МСК\nДата;R01\n01.03.2024 04:25:12;12,5\n",
        ";Поправка, 0,1 нс\nВремя GPS;R01\n01.03.2024 01:25:30;125\n",
        ";UTC(SU) - БШВ, нс\nВремя GPS;R01\n01.03.2024 01:25:30;-12,5\n",
        "# sign: reference minus satellite\ntime GPS;R01 ns\n2024-03-01 01:25:30;-12.5\n",
        "# UTC - clock\ntime GPS;UTC-R01 ns\n2024-03-01 01:25:30;-12.5\n",
        "# Clock biases in ns, epochs given in UTC\ntime,sat,clock_bias\n2024-03-01 01:25:12,R01,12.5\n",
        "time,sat,clock_bias\n# time scale: UTC\n2024-03-01 01:25:12,R01,12.5e-9\n",
        "time,sat,clock_bias\n2024-03-01 01:25:12,R01,12.5e-9\nTimes are UTC,,\n",
        "GLONASS - clock data, 0.1 s\nClock rms in ps\ntime UTC;R01 ns\n# GPS\n2024-03-01 01:25:12;12.5\n",
        "# Written 2024-04-01 12:00 UTC\ntime,sat,clock_bias,ref\n2024-03-01 01:25:30,R01,12.5e-9,UTC\n",
        "date time(MSK) R01 (1e-10 s)\n2024-03-01 04:25:12 125\n",
        "time_gps,R01 ns,temperature,N,operator,R01 drift (ns/day)\n2024-03-01 01:25:30,12.5,?,*,Ann,x\n",
    ],
)
@pytest.mark.parametrize("encoding", ["cp1251", "cp866", "koi8-r"])
def test_titles_rows_of_units_and_code_pages(read, text, encoding):
    clocks = read(text.encode(encoding))
    assert (stamps(clocks), clocks.clock_bias.item()) == (["2024-03-01T01:25:30"], 12.5e-9)


def test_fractions_of_a_second_in_a_column_of_their_own(read):
    clocks = read("time_gps;ms;R01 ns\n2024-03-01 01:25:30;250;1\n")
    assert clocks.time.values[0] == np.datetime64("2024-03-01T01:25:30.250")


def series(*values):
    return "time_gps;R01 us\n" + "".join(f"2024-03-01 00:0{n};{value}\n" for n, value in enumerate(values))


@pytest.mark.parametrize("marker", ["999999.999999", "-999", "9999,9", "-99999", "9.91E37"])
def test_markers_of_missing_values(read, marker):
    with pytest.warns(GnssClockWarning, match="is taken for a missing value"):
        assert stamps(read(series(12, marker, 13))) == ["2024-03-01T00:00:00", "2024-03-01T00:02:00"]


def test_nines_that_fit_their_series_are_values_and_a_declared_marker_is_not(read):
    assert read(series(999.8, 999.9, 1000)).sizes["time"] == 3
    assert read("# missing value: -1\n" + series(12, -1, 13)).sizes["time"] == 2
