import subprocess
import sys

import pandas as pd
import pytest

from gnsscore.formats import read_clocks, write_clocks, write_table
from tests.gnsscore.delays.experiment import PUBLISHED, Experiment
from tests.gnsscore.delays.receivers import observe, rows, write_rinex


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pair")
    write_rinex(folder / "station.rnx", observe(delay_m=12.5, slope_m=0.27, epochs=40), marker="<b>S")
    write_rinex(folder / "reference.rnx", observe(seed=1, epochs=40), marker="REFE")
    return folder


@pytest.fixture
def pair(folder):
    return "calibrate", folder / "station.rnx", "--reference", folder / "reference.rnx"


def test_the_table_the_residuals_and_the_plots(cli, pair, tmp_path):
    files = {
        option: tmp_path / name
        for option, name in (("-o", "d.csv"), ("--residuals", "r.csv"), ("--plots", "p.html"))
    }
    result = cli(
        *pair, "--baseline", "0,0,0", "--system", "R", *(word for item in files.items() for word in item)
    )
    assert (result.status, result.out) == (0, "")
    assert files["-o"].read_text().startswith("parameter,system,signal,satellite,channel,value,sigma,unit\n")
    delays = rows(pd.read_csv(files["-o"]), "satellite_delay")
    assert (delays.value - 0.27 * delays.channel).median() == pytest.approx(12.5, abs=0.03)
    assert set(pd.read_csv(files["--residuals"]).system) == {"R"}
    page = files["--plots"].read_text()
    assert "Residuals against time" in page and "Residuals against channel" in page
    assert "Delays of &lt;b&gt;S" in page


def test_a_folder_that_holds_the_reference_too(cli, pair, folder):
    assert cli("calibrate", folder, *pair[2:]).out == cli(*pair).out
    assert "several stations" in cli("calibrate", folder).err


def test_a_dish_from_tables_to_clocks(cli, tmp_path):
    experiment = Experiment(days=2, step_s=300)
    write_table(experiment.ranges.station, tmp_path / "dish.csv")
    write_table(experiment.ranges.reference, tmp_path / "reference.csv")
    write_clocks(experiment.truth, tmp_path / "orbits.sp3")
    (tmp_path / "dish.toml").write_text('[dish]\npillar = 3.3\nfoundation_lag = "6h"\n')
    vectors = [",".join(map(str, vector)) for vector in (PUBLISHED.position, PUBLISHED.baseline)]
    options = {
        "reference": "reference.csv",
        "orbits": "orbits.sp3",
        "dish": "dish.toml",
        "measured-clocks": "clocks.nc",
    }
    words = [f"--{name}={tmp_path / file}" for name, file in options.items()]
    result = cli(
        "calibrate", tmp_path / "dish.csv", "--position", vectors[0], "--baseline", vectors[1], *words
    )
    assert result.status == 0
    assert "standard atmosphere" in result.err
    offset = next(line.split() for line in result.out.splitlines() if "axis_offset" in line)
    assert float(offset[3]) == pytest.approx(0.571, abs=0.15)
    assert read_clocks(tmp_path / "clocks.nc").attrs["clock_origin"] == "measured"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--baseline", "1,2"], "is not three numbers"),
        (["--baseline", "-1.5,0,0"], "orbits are needed"),
        (["--position", "49.1,12.9,666"], "not on the Earth"),
        (["--ionosphere", "map"], "give --ionex"),
        (["--dish", "none.toml"], "check --dish"),
        (["--residuals", "a.csv", "-o", "a.csv"], "named twice"),
    ],
)
def test_mistakes_get_a_line_or_two(cli, pair, words, message):
    result = cli(*pair, *words)
    assert result.status != 0
    assert message in result.err
    assert len(result.err.splitlines()) <= 2


def test_prefect_is_not_imported():
    code = "import sys, gnssclock.flows.cli.calibrate, gnssclock.configs.schema.calibration"
    code += "; print('prefect' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"
