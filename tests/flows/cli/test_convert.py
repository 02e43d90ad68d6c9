import subprocess
import sys

import pandas as pd
import pytest
import xarray as xr

from gnsscore.formats import read_clocks
from tests.gnsscore.formats.samples import PREDICTED, clk, clk_record, save, sp3, sp3_record


@pytest.fixture
def product(tmp_path):
    observed = [sp3_record("R01", 1.5), sp3_record("G01", 2)]
    return save(tmp_path, sp3(observed, [record + PREDICTED for record in observed]), "in.sp3")


def test_without_an_output_it_prints_nanoseconds(cli, product):
    result = cli("convert", product, "--system", "glonass")
    assert result.status == 0
    assert [line.split()[::5] for line in result.out.splitlines()] == [
        ["satellite", "last_bias_ns"],
        ["R01", "1500.000"],
    ]


def test_netcdf_opens_in_plain_xarray(cli, product, tmp_path):
    assert cli("convert", product, "-o", tmp_path / "new/out.nc").status == 0
    assert xr.load_dataset(tmp_path / "new/out.nc").clock_bias.sel(satellite="R01").values.tolist() == [
        1.5e-6
    ]


def test_csv_with_predictions(cli, product, tmp_path):
    cli("convert", product, "--keep-predicted", "--satellite", "r1", "-o", tmp_path / "out.csv")
    assert pd.read_csv(tmp_path / "out.csv").to_dict("list") == {
        "time": ["2021-12-07T00:00:00", "2021-12-07T00:15:00"],
        "satellite": ["R01", "R01"],
        "clock_bias": [1.5e-6, 1.5e-6],
        "clock_flags": [0, 1],
        "time_scale": ["GPS", "GPS"],
    }


def test_sp3_keeps_the_orbits_or_says_that_it_has_none(cli, product, tmp_path):
    assert "warning" not in cli("convert", product, "-o", tmp_path / "out.sp3").err
    assert read_clocks(tmp_path / "out.sp3", orbits=True).position[0, 0, 0] == 10000500
    assert (
        "has no positions"
        in cli("convert", save(tmp_path, clk(clk_record())), "-o", tmp_path / "out.sp3").err
    )


def test_table_options(cli, tmp_path):
    table = save(tmp_path, "time;R01\n03/04/2021 00:00;1,5\n")
    result = cli("convert", table, "--unit", "us", "--time-scale", "utc", "--date-order", "dmy")
    assert result.out.split()[-3:] == ["2021-04-03T00:00:18", "1500.000", "1500.000"]


def test_mistakes_get_a_line_or_two(cli, product, tmp_path):
    before = product.read_bytes()
    for arguments, cause in [
        ([save(tmp_path, clk(clk_record()[:-3]), "cut.clk")], "cut.clk, line 5"),
        ([tmp_path / "absent"], "no such file"),
        ([product, "-o", tmp_path / "out.xlsx"], ".nc, .csv"),
        ([product, "-o", product], "also an input"),
        ([product, "--satellite", "R02"], "it has G01 R01"),
    ]:
        result = cli("convert", *arguments)
        assert result.status
        assert cause in result.err
        assert len(result.err.splitlines()) <= 2
    assert product.read_bytes() == before


def test_it_does_not_import_prefect(product):
    script = (
        "import sys; from gnssclock.flows.cli import main\n"
        "assert main(['convert', sys.argv[1]]) == 0 and not {'prefect', 'numba', 'httpx'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script, product], capture_output=True).returncode == 0
