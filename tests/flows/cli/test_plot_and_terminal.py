"""`--plot`, and what the six commands that have it print on a terminal."""

import sys
from datetime import date

import pytest

from gnsscore import write_clocks
from gnsscore.simulation import simulate_clocks

COMMANDS = {
    "stability": ["AAA"],
    "forecast": ["AAA", "--model", "linear"],
    "normalize": ["AAA"],
    "compare": ["AAA", "--to", "BBB"],
    "combine": ["AAA", "BBB"],
    "backtest": ["AAA", "--model", "linear", "rate", "--every", "12h"],
}
STARTS = {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF", "html": b"<!doctype html>"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, names = (
        tmp_path_factory.mktemp("two"),
        [f"{letter}{slot:02}" for letter in "RG" for slot in range(1, 10)],
    )
    made = simulate_clocks(date(2024, 3, 1), 2, satellites=names, step_s=900)
    for name, clocks in (("AAA", made.final), ("BBB", made.rapid)):
        write_clocks(
            clocks.assign_attrs(agency=name), folder / name / f"{name}0OPSFIN_20240610000_02D_15M_CLK.CLK"
        )
    return folder


@pytest.fixture(autouse=True)
def inside(folder, monkeypatch):
    monkeypatch.chdir(folder)


def check_plot(cli, command, path, *choice):
    words = command, *COMMANDS[command], *choice
    done = cli(*words, "--plot", path)
    assert done.status == 0, done.err
    assert path.read_bytes().lstrip().startswith(STARTS[path.suffix[1:]])
    assert done.out == cli(*words).out


@pytest.mark.parametrize(
    ("command", "ending"), list(zip(COMMANDS, ["png", "pdf", "html"] + ["svg"] * 3, strict=True))
)
def test_a_plot_is_written_and_the_table_stays(cli, tmp_path, command, ending):
    check_plot(cli, command, tmp_path / f"plot.{ending}", "--satellite", "R01,R02")


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["png", "html"])
@pytest.mark.parametrize(
    "choice", [[], ["--system", "R"], ["--satellite", "G02"]], ids=["all", "system", "one"]
)
@pytest.mark.parametrize("command", COMMANDS)
def test_any_choice_of_clocks_is_drawn(cli, tmp_path, command, choice, ending):
    check_plot(cli, command, tmp_path / f"plot.{ending}", *choice)


def test_a_wrong_ending_is_refused_before_the_work(cli):
    done = cli("stability", "absent", "--plot", "plot.jpg")
    assert done.status == 2
    assert ".png, .svg, .pdf, .html" in done.err


def on_terminal(cli, monkeypatch, *words, columns=60, lines=20):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", str(columns))
    monkeypatch.setenv("LINES", str(lines))
    return cli(*words)


@pytest.mark.parametrize("command", COMMANDS)
def test_a_terminal_gets_what_fits_it_and_the_way_to_the_rest(cli, monkeypatch, command):
    done = on_terminal(cli, monkeypatch, command, *COMMANDS[command])
    shown = [line for line in (done.out + done.err).splitlines() if not line.startswith("gnssclock: warning")]
    assert done.status == 0, done.err
    assert 4 < len(shown) <= 18
    assert max(map(len, shown)) <= 60
    assert "Add `| less -S` to see it all" in " ".join(shown)


def test_a_backtest_on_a_terminal_has_the_piped_figures_side_by_side(cli, monkeypatch):
    words = "backtest", *COMMANDS["backtest"]
    piped = [line.split() for line in cli(*words).out.splitlines()[1:]]
    heading, *rows = (
        line.split() for line in on_terminal(cli, monkeypatch, *words, columns=80).out.splitlines()
    )
    shown = {
        (*row[:2], horizon): rms
        for row in rows
        for horizon, rms in zip(heading[2:-1], row[2:-1], strict=True)
    }
    assert shown == {(system, model, horizon): rms for system, horizon, model, _, rms, _ in piped}


def test_the_worst_clocks_stay_on_a_small_terminal(cli, monkeypatch):
    rows = [line.split() for line in cli("compare", *COMMANDS["compare"]).out.splitlines()[:19]]
    worst = sorted(rows[1:], key=lambda row: -float(row[rows[0].index("rms_ns")]))
    done = on_terminal(cli, monkeypatch, "compare", *COMMANDS["compare"], columns=100, lines=14)
    kept = [line.split()[0] for line in done.out.splitlines()[1:]]
    assert 3 <= len(kept) < 18
    assert kept == [row[0] for row in worst[: len(kept)]]
    assert f"Of 18 rows, these are the {len(kept)} highest under rms_ns." in " ".join(done.err.split())
