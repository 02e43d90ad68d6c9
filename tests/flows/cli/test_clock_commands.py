import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gnsscore.clocks import restore
from gnsscore.formats import write_clocks
from tests.gnsscore.clocks.trials import NS, caesiums, plus


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_clocks(truth := caesiums(), "truth.nc")
    product = plus(truth, 20 * NS + 7 * NS * (np.arange(576) >= 288)[:, None])
    write_clocks(product, "product.nc")
    product.clock_bias[100:, 1] += 9 * NS
    write_clocks(product, "stepped.csv")


def test_align(cli):
    assert cli("align", "product.nc", "--to", "truth.nc", "--satellite", "R02", "-o", "out.nc").status == 0
    aligned = xr.load_dataset("out.nc")
    assert aligned.satellite.values.tolist() == ["R02"]
    assert abs(aligned.clock_bias - caesiums().clock_bias).max() < 1e-3 * NS
    assert "-23.500" in cli("align", "product.nc", "--to", "truth.nc").out


def test_compare_says_what_it_removed(cli):
    printed = cli("compare", "product.nc", "--to", "truth.nc").out
    assert "23.500" in printed
    assert "an offset and a drift" in printed
    cli("compare", "product.nc", "--to", "truth.nc", "-o", "out.csv")
    assert pd.read_csv("out.csv").rms_s.max() < 1e-3 * NS


def test_normalize_lists_events_and_can_be_undone(cli):
    assert cli("normalize", "stepped.csv", "--events", "events.csv", "-o", "out.nc").status == 0
    events = pd.read_csv("events.csv")
    assert events.columns.tolist() == ["time", "satellite", "kind", "size_s"]
    assert events.iloc[0].tolist() == ["2024-03-01T08:20:00", "R02", "jump", pytest.approx(9 * NS, abs=NS)]
    normalized = xr.load_dataset("out.nc")
    assert abs(restore(normalized).clock_bias[0] - caesiums().clock_bias[0] - 20 * NS).max() < 1e-6 * NS


@pytest.mark.parametrize("command", ["normalize", "stability"])
def test_a_satellite_alone_is_still_judged_by_its_constellation(cli, command):
    cli(command, "stepped.csv", "-o", "all.csv")
    cli(command, "stepped.csv", "--satellite", "R02", "-o", "one.csv")
    among = pd.read_csv("all.csv").query("satellite == 'R02'").reset_index(drop=True)
    pd.testing.assert_frame_equal(pd.read_csv("one.csv"), among, check_exact=True)


def test_stability_columns(cli):
    cli("stability", "truth.nc", "--raw", "--taus", "5min,1h", "-o", "out.csv", "--noise", "noise.csv")
    table = pd.read_csv("out.csv")
    assert table.columns.tolist() == ["satellite", "statistic", "tau_s", "value", "lower", "upper", "terms"]
    assert table.statistic.unique().tolist() == ["oadev", "mdev", "tdev", "ohdev"]
    assert table.tau_s.unique().tolist() == [300, 3600]
    assert pd.read_csv("noise.csv").q1.median() == pytest.approx((0.2 * NS) ** 2 / 300, rel=0.3, abs=0)


@pytest.mark.parametrize(
    ("words", "told"),
    [
        ("align product.nc --to truth.nc -o truth.nc", "named twice"),
        ("normalize stepped.csv --events stepped.csv", "named twice"),
        ("normalize product.nc --satellite R20", "no R20"),
        ("stability product.nc --metadata stepped.csv", "no SINEX"),
    ],
)
def test_mistakes_are_named(cli, words, told):
    result = cli(*words.split())
    assert result.status != 0
    assert told in result.err


def test_a_forecast_is_compared_with_what_came(cli):
    at = str(caesiums().time.values[400])[:19]
    assert (
        cli(
            "forecast", "truth.nc", "--model", "rate", "--at", at, "--horizon", "1h", "-o", "ahead.clk"
        ).status
        == 0
    )
    assert "--keep-predicted" in cli("compare", "ahead.clk", "--to", "truth.nc").err
    assert cli("compare", "ahead.clk", "--to", "truth.nc", "--keep-predicted", "-o", "out.csv").status == 0
    table = pd.read_csv("out.csv")
    assert set(table.samples) == {4} and table.raw_rms_s.between(1e-12, 5 * NS).all()
