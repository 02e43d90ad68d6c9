from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gnsscore.formats import read_clocks
from gnsscore.formats.navigation.rinex import read_navigation
from gnsscore.orbits import decode_string, propagate
from gnsscore.orbits.propagation import in_si_units
from gnsscore.simulation import Faults, write_archive

DAY = ("--day", "2024-03-02")


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    write_archive(
        folder, date(2024, 3, 1), 3, satellites=["G01", "R03"], tiers=("final",), faults=Faults.none()
    )
    return folder / "final"


def test_the_three_outputs_hold_the_same_messages(cli, archive, tmp_path):
    results = [cli("ephemeris", archive, *DAY, "-o", tmp_path / f"day.{end}") for end in ("nc", "rnx", "csv")]
    assert [result.status for result in results] == [0, 0, 0]
    assert "unconfirmed" in results[2].err

    stored = xr.load_dataset(tmp_path / "day.nc", mask_and_scale=False)
    assert stored.long_term_lsb.dims == ("tb", "satellite", "order", "axis")
    assert stored.long_term_lsb.dtype == stored.position_lsb.dtype == np.int64
    messages = xr.load_dataset(tmp_path / "day.nc").isel(satellite=0)

    records = read_navigation(tmp_path / "day.rnx")
    assert records.message.values.tolist() == ["L1OC", "L3OC"] * 48
    records = records.isel(record=slice(1, None, 2))
    assert (records.tb.values == messages.tb.values).all()
    assert (records.tb - records.sent == np.timedelta64(15, "m")).all()
    for name, digits_m in (("position", 1e-5), ("velocity", 1e-9), ("acceleration", 1e-17)):
        assert records[name].values == pytest.approx(in_si_units(messages)[name].values, abs=digits_m, rel=0)
    assert propagate(records, 900).position.values == pytest.approx(
        propagate(messages, 900).position.values, abs=1e-4, rel=0
    )

    strings = pd.read_csv(tmp_path / "day.csv")
    assert len(strings) == 48 * 5 * 2
    tenth = strings[(strings.type == 10) & (strings.signal == "L3OC")]
    assert [decode_string(digits, "L3OC")["tau"] for digits in tenth.hex] == messages.tau_lsb.values.tolist()


def test_our_rinex_file_gives_the_precise_clocks_back(cli, archive, tmp_path):
    assert cli("ephemeris", archive, *DAY, "--signal", "l3oc", "-o", tmp_path / "day.rnx").status == 0
    miss = read_clocks(tmp_path / "day.rnx").clock_bias - read_clocks(archive).clock_bias
    assert miss.count() == 288
    assert abs(miss.mean()) < 5e-11
    assert miss[:-1].std() < 3e-10  # the clock's own noise about a line


def test_without_an_output_it_prints_the_errors(cli, archive):
    header, row = cli("ephemeris", archive, *DAY).out.splitlines()
    shown = dict(zip(header.split(), row.split(), strict=True))
    assert (shown["satellite"], shown["messages"]) == ("R03", "48")
    assert 0.5 < float(shown["short_max_cm"]) < 5


def test_the_comparison_of_methods(cli, archive, tmp_path):
    assert cli("ephemeris", archive, *DAY, "--compare", "-o", tmp_path / "methods.csv").status == 0
    table = pd.read_csv(tmp_path / "methods.csv")
    assert table.method.tolist() == ["minimax", "tikhonov", "least-squares", "tikhonov"]
    assert (table.short_max_m.idxmin(), table.short_max_m.idxmax()) == (0, 3)


def test_a_missing_neighbour_is_a_warning(cli, archive):
    result = cli("ephemeris", archive, "--day", "2024-03-03")
    assert result.status == 0
    assert "warning: 2024-03-03: there are no orbits for 2024-03-04" in result.err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ((*DAY, "--system", "G"), "for GLONASS only"),
        (("--day", "2024-04-01"), "no GLONASS on 2024-04-01"),
        ((*DAY, "--signal", "L2"), "use L1OC or L3OC"),
        ((*DAY, "-o", "day.sp3"), ".nc, .rnx, .csv"),
        ((*DAY, "--compare", "-o", "day.nc"), "one of .csv, .parquet"),
    ],
)
def test_mistakes_get_their_cause(cli, archive, options, cause):
    result = cli("ephemeris", archive, *options)
    assert result.status
    assert cause in result.err
    assert len(result.err.splitlines()) <= 2
