from datetime import date, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnsscore.archive.names import read_name
from gnsscore.archive.product import Template


@pytest.mark.parametrize(
    ("name", "source", "days"),
    [
        ("gbm21872.sp3.gz", "gfz-mgex-rapid", ["2021-12-07"]),
        ("GBM0MGXRAP_20213410000_01D_05M_ORB.SP3", "gfz-mgex-rapid", ["2021-12-07"]),
        ("gfz0mgxrap_20213410000_01d_30s_clk.clk (1).gz", "gfz-mgex-rapid", ["2021-12-07"]),
        ("igr22376 - Copy.sp3.Z", "igs-rapid", ["2022-11-26"]),
        ("IGS0OPSRAP_20223310000_01D_15M_ORB.SP3.gz", "igs-rapid", ["2022-11-27"]),
        ("igs22370.clk_30s.Z", "igs-final", ["2022-11-20"]),
        ("COD20352.CLK_M.Z", "code-rapid", ["2019-01-08"]),
        ("CODMOPSRAP_20230010000_01D_30S_CLK.CLK", "code-m-rapid", ["2023-01-01"]),
        ("IAC0MGXFIN_20241310000_01D_30S_CLK.CLK.gz", "iac-final", ["2024-05-10"]),
        ("igu16295_00.sp3", "igs-ultra", ["2011-03-31"]),
        ("igu16295_06.sp3", "igs-ultra", ["2011-03-31", "2011-04-01"]),
        ("ESA0OPSULT_20232320600_02D_15M_ORB.SP3.gz", "esa-ultra", ["2023-08-20", "2023-08-21"]),
        ("brdc3660.20g.gz", "broadcast", ["2020-12-31"]),
        ("BRD400DLR_S_20260680000_01D_MN.rnx.gz", "broadcast", ["2026-03-09"]),
    ],
)
def test_names_old_and_new(name, source, days):
    label = read_name(name)
    assert (label.source.name, [str(day) for day in label.days]) == (source, days)


@pytest.mark.parametrize(
    "name",
    [
        "gbm21877.sp3",
        "gbm21872.sp3.part",
        "xgbm21872.sp3",
        "COD0MGXFIN_20214000000_01D_30S_CLK.CLK",
        "COD.EPH_U",
    ],
)
def test_names_that_do_not_tell(name):
    assert read_name(name) is None


@given(
    st.dates(date(1992, 1, 1), date(2060, 1, 1)),
    st.integers(0, 23),
    st.sampled_from(["a/{W}/b{W}{D}_{HH}.sp3.Z", "b_{TH}_{30S|05M}.clk", "{YY}{DDD}/S_{YY}{MM}{DD}{HH}.clk"]),
    st.sampled_from([0, 86400]),
)
def test_a_template_reads_its_own_names_back(day, hour, url, shift_s):
    template, start = Template(url, shift_s=shift_s), datetime(day.year, day.month, day.day, hour)
    assert {template.start_of(address.rpartition("/")[2]) for address in template.addresses(start)} == {start}
