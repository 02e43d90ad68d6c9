import shutil

import numpy as np
import pandas as pd
import pytest

from gnsscore import read_clocks, write_clocks
from tests.gnsscore.clocks.centres import PS, apart, planted, simulated, with_circles
from tests.gnsscore.forecast.positioning import Station, rms_m


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """CLK at 5 min and SP3 at 15 min from three centres, of which the last has a step and no usual names."""
    folder, (truth, centres, _) = tmp_path_factory.mktemp("centres"), simulated((8, 14, 22), count=6)
    centres["C"] = planted(centres["C"], "step", "R02")
    for name, clocks in centres.items():
        clocks = with_circles(clocks).assign_attrs(agency=name * 3)
        stem = "mine" if name == "C" else f"{name * 3}0OPSFIN_20240610000_01D"
        write_clocks(clocks.thin(time=3, orbit_time=3), folder / f"{stem}_15M_ORB.SP3")
        write_clocks(clocks, folder / f"{stem}_05M_CLK.CLK")
    return folder, truth


@pytest.mark.parametrize(("ending", "epochs"), [("nc", 288), ("clk", 288), ("sp3", 96)])
def test_the_product_names_its_centres_whatever_the_order(cli, archive, tmp_path, ending, epochs):
    (folder, truth), one, other = archive, tmp_path / f"one.{ending}", tmp_path / f"other.{ending}"
    assert cli("combine", folder, "-o", one).status == 0
    assert "step 1" in cli("combine", *sorted(folder.iterdir(), reverse=True), "-o", other).err
    combined = read_clocks(one)
    assert combined.identical(read_clocks(other))
    assert "Combined from AAA, BBB, CCC" in combined.comment
    assert combined.clock_sigma.notnull().sum() == epochs * 6
    assert apart(combined, truth).std() < 10 * PS


def test_the_summary_is_printed_or_written(cli, archive, tmp_path):
    tables = "--summary", tmp_path / "summary.csv", "--rejections", tmp_path / "rejections.csv"
    result = cli("combine", archive[0], "--satellite", "R02", *tables)
    assert "a step that the other centres do not have" in result.out
    assert "R01" not in result.out
    assert pd.read_csv(tables[1]).centre.tolist() == ["AAA", "BBB", "CCC"]
    assert pd.read_csv(tables[3]).size_s.tolist() == pytest.approx([2e-9], rel=0.05)


def test_bad_input_is_refused_with_its_cause(cli, archive, tmp_path):
    folder = shutil.copytree(archive[0], tmp_path / "centres")
    assert "two centres or more; given: aaa-final" in cli("combine", *folder.glob("AAA*")).err
    assert "no such file" in cli("combine", folder, tmp_path / "absent").err
    assert "has no G" in cli("combine", folder, "--system", "G").err
    assert "named twice" in cli("combine", folder, "--summary", folder / "a.csv", "-o", folder / "a.csv").err
    (damaged := next(folder.glob("BBB*.CLK"))).write_text("<html>")
    result = cli("combine", folder)
    assert result.status == 1
    assert damaged.name in result.err


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("rnx2rtkp"), reason="needs RTKLIB")
def test_rtklib_positions_with_the_combined_files_as_well_as_with_a_centres_own(cli, data, tmp_path):
    station, folder = Station(data, tmp_path), data / "products" / "three-centres-2020-06-25"
    files = [*folder.glob("*MGXFIN_2020177*"), *folder.glob("Sta*")]
    combined = [tmp_path / "combined.sp3", tmp_path / "combined.clk"]
    for path in combined:
        assert cli("combine", *files, "--system", "G,R", "-o", path).status == 0
    cnes = read_clocks(sorted(folder.glob("GRG*2020177*.SP3.gz")), orbits=True, systems=["G", "R"])
    own = (
        station.write(cnes, "own.sp3"),
        station.write(read_clocks(folder.glob("*.CLK.gz"), systems=["G", "R"]), "own.clk"),
    )

    static = [station.positions(*each, mode="ppp-static", systems=1)[-1] for each in (combined, own)]
    assert np.linalg.norm(static[0] - static[1]) < 0.02
    for options in ({"systems": 5}, {"systems": 1, "mode": "ppp-kine"}):
        ours, theirs = (station.positions(*each, **options)[24:] for each in (combined, own))
        assert len(ours) >= len(theirs)
        assert rms_m(ours, static[1]) < 1.05 * rms_m(theirs, static[1])
