import json
import shlex
import shutil
import time
from datetime import date
from itertools import pairwise

import pytest
from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import FlowRunFilter

from gnssclock.configs.settings import load_settings
from gnssclock.flows.backfill import backfill
from gnssclock.tasks.job import State
from gnsscore import open_clocks, open_scores
from gnsscore.time import day_range
from tests.flows.stores import DAY_STEPS, FIRST, LAST, assert_same_results, results, stamps

pytestmark = pytest.mark.usefixtures("prefect_server")


def test_every_step_leaves_a_file_a_day(undisturbed):
    days = day_range(FIRST, LAST)
    sources = ("sim-mgex-final", "sim-mgex-rapid")
    expected = {f"{step}/{source}/2024/{day}.nc" for step in DAY_STEPS for source in sources for day in days}
    assert expected <= set(results(undisturbed))
    assert set(open_scores(undisturbed).to_table(["truth_tier"])["truth_tier"].to_pylist()) == {"final"}
    assert (undisturbed / "report/index.html").stat().st_size > 10_000


def test_a_second_run_rewrites_nothing_and_says_so(cli, archive, store):
    before = stamps(store)
    again = cli("backfill", "2024-061", "2024.03.04", "--from", archive, "--store", store)
    assert (again.status, again.err, stamps(store)) == (0, "", before)
    assert "Days done: none" in again.out
    assert "ns RMS" in again.out
    assert again.out.endswith(f"Report: {store}/report/index.html\n")


def test_the_later_half_first_and_two_workers_give_the_same_store(archive, undisturbed, tmp_path):
    backfill(date(2024, 3, 3), LAST, store=tmp_path, folder=archive, workers=2)
    backfill(FIRST, date(2024, 3, 2), store=tmp_path, folder=archive, workers=1)
    assert_same_results(tmp_path, undisturbed)


def test_bad_files_are_named_and_the_other_days_go_on(cli, archive, tmp_path):
    folder, store = shutil.copytree(archive / "rapid", tmp_path / "products"), tmp_path / "store"
    _, second, third, _ = sorted(folder.iterdir())
    lines = second.read_text().splitlines(keepends=True)
    row = next(row for row, line in enumerate(lines) if row > 99 and line.startswith("PR"))
    second.write_text("".join([*lines[:row], lines[row][:50] + "?x!" + lines[row][53:], *lines[row + 1 :]]))
    third.unlink()
    (folder / "notes.txt").write_text("Fetched by hand on Tuesday.")

    done = cli("backfill", FIRST, "2024-03-05", "--from", folder, "--store", store)
    assert done.status == 1
    assert f"{second.name}, line {row + 1}" in done.err
    assert [line.split()[1].rstrip(":") for line in done.err.splitlines()] == [
        f"2024-03-0{n}" for n in (2, 3, 5)
    ]
    assert "notes.txt" in done.out
    assert [path.stem for path in sorted(store.glob("forecasts/*/*/*.nc"))] == [str(FIRST), str(LAST)]

    told = cli("status", "--store", store, "--json")
    spells = [spell for spell in json.loads(told.out)["sources"][0]["open"] if spell["step"] == "raw"]
    assert told.status == 1
    assert "missing: missing" not in cli("status", "--store", store).out
    assert {spell["first"][-2:]: spell["standing"] for spell in spells} == {
        "02": "failed",
        "03": "missing",
    }


def test_damaged_results_are_noticed_and_rebuilt_even_beside_the_range(cli, archive, store, undisturbed):
    names = ["parsed/sim-mgex-rapid/2024/2024-03-02.nc", "normalized/sim-mgex-final/2024/2024-03-03.nc"]
    names.append("scores/source=sim-mgex-rapid/year=2024/2024-03-03.parquet")
    for name in names:
        with (store / name).open("r+b") as file:
            file.seek(3000)
            file.write(b"rot")
    told = cli("status", "--verify", "--store", store)
    assert (told.status, told.out.count(": damaged: ")) == (1, 3)
    before = stamps(store)
    assert cli("backfill", "2024-03-03", "2024-03-03", "--from", archive, "--store", store).status == 0
    assert {name for name, stamp in stamps(store).items() if stamp != before[name]} == set(names)
    assert_same_results(store, undisturbed)


@pytest.mark.slow
def test_a_final_that_comes_later_takes_over(archive, undisturbed, tmp_path):
    backfill(FIRST, LAST, store=tmp_path, folder=archive / "rapid")
    assert set(open_scores(tmp_path).to_table(["truth_tier"])["truth_tier"].to_pylist()) == {"rapid"}
    backfill(FIRST, LAST, store=tmp_path, folder=archive / "final")
    assert_same_results(tmp_path, undisturbed)


def test_a_setting_redoes_only_the_steps_that_it_bears_on(archive, store, tmp_path):
    (config := tmp_path / "gnssclock.toml").write_text('[normalization]\nfill = "1h"')
    before = stamps(store)
    backfill(FIRST, LAST, store=store, folder=archive, config=config)
    assert {name.split("/")[0] for name, stamp in stamps(store).items() if stamp != before[name]} == {
        "normalized"
    }


def test_pruned_raw_files_are_not_missed(cli, archive, store):
    before = stamps(store)
    assert "of 8 source-days" in cli("prune", "--raw", "30d", "--store", store).out
    assert cli("backfill", FIRST, LAST, "--from", archive, "--store", store).status == 0
    assert (list(store.glob("raw/*/*/*/*")), stamps(store)) == ([], before)


def test_old_runs_are_pruned_and_young_ones_stay(cli, undisturbed):
    def count():
        with get_client(sync_client=True) as client:
            return sum("gnssclock" in run.tags and run.state.is_final() for run in client.read_flow_runs())

    assert cli("prune", "--runs", "1d", "--store", undisturbed).out == "Deleted 0 flow runs.\n"
    assert count() > 0
    assert cli("prune", "--runs", "0", "--store", undisturbed).status == 0
    assert count() == 0


def test_a_dry_run_counts_the_days_and_writes_nothing(cli, archive, tmp_path):
    told = cli("backfill", FIRST, LAST, "--from", archive, "--store", tmp_path / "new", "--dry-run")
    assert ["forecast", "sim-mgex-rapid", "4", "0"] in [line.split() for line in told.out.splitlines()]
    assert not (tmp_path / "new").exists()


def test_our_tasks_run_in_a_users_own_flow(archive, tmp_path):
    from prefect import flow

    from gnssclock.tasks.download import download
    from gnssclock.tasks.opening import open_job
    from gnssclock.tasks.parse import parse

    @flow
    def theirs():
        job = open_job(load_settings(store=tmp_path, folder=archive))
        download(job, "sim-mgex-final", [FIRST])
        return parse(job, "sim-mgex-final", [FIRST])

    assert [result.outcome.summary["satellites"] for result in theirs()] == [6]


@pytest.mark.parametrize("dry", [[], ["--dry-run"]])
def test_a_mistyped_year_or_truth_is_refused_and_leaves_no_mark(cli, archive, store, tmp_path, dry):
    places = "--from", archive, "--store", store, *dry
    done = cli("backfill", "2025-03-01", "2025-03-04", *places)
    assert (done.status, "it has 2024-03-01 to 2024-03-04" in done.err) == (1, True)
    (tmp_path / "typo.toml").write_text('[scoring]\ntruth = ["sim-mgex-finall"]')
    done = cli("backfill", FIRST, LAST, *places, "--config", tmp_path / "typo.toml")
    assert (done.status, done.err.count("sim-mgex-finall")) == (1, 1)
    assert cli("status", "--store", store).status == 0


def test_a_run_with_nothing_to_do_keeps_the_report(archive, store):
    backfill(FIRST, LAST, store=store, folder=archive)
    written = (store / "report/index.html").stat().st_mtime_ns
    summary = backfill(FIRST, LAST, store=store, folder=archive)
    assert (summary.total(State.MADE), summary.report.stat().st_mtime_ns) == (0, written)
    assert summary.counts["normalize", State.CURRENT] == 12


def test_the_graph_of_a_run_follows_the_chain(archive, tmp_path):
    backfill(FIRST, FIRST, store=tmp_path, folder=archive, workers=1)

    def edges():
        with get_client(sync_client=True) as client:
            runs = (run for run in client.read_flow_runs() if run.parameters.get("store") == str(tmp_path))
            only = FlowRunFilter(id={"any_": [next(runs).id]})
            tasks = {run.id: run for run in client.read_task_runs(flow_run_filter=only)}
        steps = {id: tuple(run.name.split()[:2]) for id, run in tasks.items()}
        links = (
            (one.id, id) for id, run in tasks.items() for ones in run.task_inputs.values() for one in ones
        )
        return {(steps.get(before), steps[after]) for before, after in links}, tasks.values()

    deadline = time.monotonic() + 60  # the server records task runs afterwards
    while not any(after[0] == "report" for _, after in edges()[0]) and time.monotonic() < deadline:
        time.sleep(0.2)
    found, tasks = edges()
    steps = ["download", "parse", "align", "normalize", "fit", "forecast", "evaluate"]
    chain = [(step, "sim-mgex-rapid") for step in steps]
    assert set(pairwise(chain)) <= found
    assert (("parse", "sim-mgex-final"), ("align", "sim-mgex-rapid")) in found
    assert (("download", "sim-mgex-final"), ("parse", "sim-mgex-rapid")) not in found
    assert all({"source", "days"} <= set(run.task_inputs) for run in tasks if run.name.startswith("parse"))


def rows_to_make(told):
    return {tuple(row[:2]): int(row[2]) for row in map(str.split, told.out.splitlines()) if row[-1].isdigit()}


def satellites_of(store, day):
    return open_clocks(store, day, day, step="parsed", source="sim-mgex-final").satellite.values.tolist()


def test_a_narrower_run_removes_nothing_unless_told_to(cli, archive, store):
    before = stamps(store)
    narrower = "backfill", LAST, LAST, "--from", archive, "--store", store, "--satellite", "R01"
    assert sum(rows_to_make(cli(*narrower, "--dry-run")).values()) == 0
    assert "selection is all satellites" in cli(*narrower).out
    assert stamps(store) == before

    foretold = rows_to_make(cli(*narrower, "--replace-selection", "--dry-run"))
    assert stamps(store) == before
    assert cli(*narrower, "--replace-selection").status == 0
    changed = [name.split("/") for name, stamp in stamps(store).items() if stamp != before[name]]
    for folder, step in (("parsed", "parse"), ("normalized", "normalize"), ("forecasts", "forecast")):
        made = sum(name[:2] == [folder, "sim-mgex-final"] for name in changed)
        assert 0 < made <= foretold[step, "sim-mgex-final"]
    assert (foretold["parse", "sim-mgex-final"], satellites_of(store, LAST)) == (1, ["R01"])

    # The store remembers its folder and its new selection, and the days that were not named keep theirs.
    assert "selection is R01" in cli("backfill", FIRST, LAST, "--store", store).out
    assert (len(satellites_of(store, FIRST)), satellites_of(store, LAST)) == (6, ["R01"])


def test_a_choice_that_the_product_lacks_is_told(cli, archive, tmp_path):
    day = "backfill", LAST, LAST, "--from", archive, "--source", "sim-mgex-final"
    assert "no observed clocks of R27" in cli(*day, "--store", tmp_path / "new", "--satellite", "R27").out


def test_a_suggested_command_can_be_pasted(cli, store, undisturbed, tmp_path):
    store = store.rename(tmp_path / "my store")
    (store / "normalized/sim-mgex-final/2024/2024-03-03.nc").write_bytes(b"rot")
    program, *words = shlex.split(cli("status", "--store", store).out.split("`")[1])
    assert (program, cli(*words).status) == ("gnssclock", 0)
    assert_same_results(store, undisturbed)


def test_days_beyond_the_folder_fail_the_run_and_not_the_store(cli, archive, store):
    done = cli("backfill", "2024-02-29", "2024-03-05", "--from", archive, "--store", store)
    assert (done.status, done.err.count("holds no product")) == (1, 2)
    assert cli("status", "--store", store).status == 0
