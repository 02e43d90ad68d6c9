from datetime import date

import numpy as np
import pandas as pd
import pytest

from gnsscore.dataset import Flag
from gnsscore.formats import read_clocks
from gnsscore.simulation import write_archive

COLUMNS = ["model", "satellite", "origin", "horizon_s", "forecast_s", "sigma_s", "truth_s", "error_s"]


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    options = {"satellites": ["R01", "R02", "R03", "G01"], "tiers": ("final",), "formats": ("sp3",)}
    return sorted(write_archive(tmp_path_factory.mktemp("archive"), date(2024, 3, 1), 3, **options))


@pytest.mark.parametrize("ending", ["clk", "sp3", "csv"])
def test_every_format_holds_the_same_forecast(cli, days, tmp_path, ending):
    for name in ("made.nc", f"made.{ending}"):
        assert (
            cli("forecast", *days[:2], "--horizon", "6h", "--orbits", days[2], "-o", tmp_path / name).status
            == 0
        )
    expected, written = (read_clocks(tmp_path / f"made.{e}", keep_predicted=True) for e in ("nc", ending))
    assert written.time[0] == np.datetime64("2024-03-03T00:00")
    np.testing.assert_allclose(written.clock_bias, expected.clock_bias, rtol=0, atol=1e-12)
    np.testing.assert_allclose(written.clock_sigma, expected.clock_sigma, rtol=0.02)
    assert (written.clock_flags.values & Flag.PREDICTED).all()


def test_sp3_takes_its_positions_from_the_orbits_given(cli, days, tmp_path):
    out = tmp_path / "made.sp3"
    assert "warning" not in cli("forecast", *days[:2], "--model", "rate", "--orbits", days[2], "-o", out).err
    written, given = (read_clocks(path, orbits=True, keep_predicted=True) for path in (out, days[2]))
    np.testing.assert_allclose(written.position, given.position[:96], rtol=0, atol=2e-3)
    assert "no orbit covers" in cli("forecast", *days[:2], "--model", "rate", "-o", out).err


def test_without_an_output_both_print_a_table(cli, days):
    assert "two-stage" in cli("forecast", *days, "--model", "two-stage", "--at", "2024-03-02 06:00").out
    assert "GLONASS" in cli("backtest", *days, "--model", "rate", "--every", "12h").out


@pytest.mark.parametrize(
    "models", ["linear rate", "linear,rate", "linear --model rate", "Linear RATE linear"]
)
def test_models_are_taken_as_people_list_them(cli, days, tmp_path, models):
    out = tmp_path / "table.parquet"
    assert cli("backtest", "--model", *models.split(), *days, "--every", "12h", "-o", out).status == 0
    table = pd.read_parquet(out)
    assert list(table.columns[:8]) == COLUMNS
    assert list(table.model.unique()) == ["linear", "rate"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("forecast --model lineer", "did you mean linear"),
        ("forecast --horizon 24", "unit"),
        ("forecast --at 2020-01-01", "the data runs from"),
        ("backtest --warmup 9d", "shorter warm-up"),
    ],
)
def test_a_mistake_is_explained(cli, days, arguments, words):
    result = cli(*arguments.split(), *days)
    assert result.status != 0
    assert words in result.err
