"""--from DIR: sources, tiers and days from names and contents."""

# ruff: noqa: F811
import gzip
import shutil
from datetime import date

import pytest

from gnssclock.configs.settings import load_settings
from gnssclock.tasks.download import (
    damaged_strays,
    download_day,
    fetch_auxiliary,
    find_sources,
    folder_days,
    passed_over,
)
from gnssclock.tasks.job import State
from gnssclock.tasks.parse import parse_day
from gnsscore.archive import folder as scanning
from gnsscore.errors import UsageError
from gnsscore.formats import read_clocks, write_clocks
from gnsscore.sources import Tier
from gnsscore.store.raw import Arrival, raw_folder, read_receipt
from gnsscore.time import ONE_DAY, day_range
from tests.gnsscore.archive.fixtures import CLK, DAY, SP3, _simulated, archive, job_for, named, stored  # noqa: F401
from tests.gnsscore.archive.servers import LOGIN_PAGE

pytestmark = pytest.mark.filterwarnings("ignore::gnsscore.errors.GnssClockWarning")

RAPID = "sim-mgex-rapid"
DAYS = day_range(DAY, DAY + 3 * ONE_DAY)


@pytest.fixture
def job_from(tmp_path):
    return lambda folder, **flags: job_for(
        load_settings(folder=folder, **{"store": tmp_path / "store", **flags})
    )


def holdings(folder):
    inventory = scanning.scan_folder(folder)
    assert not inventory.damaged
    return {source.name: (str(min(days)), len(days)) for source, days in inventory.files.items()}


REAL = {
    "gfz-2021-12": {"gfz-mgex-rapid": ("2021-12-07", 9)},
    "igs-rapid-265-days": {"igs-rapid": ("2022-10-02", 265)},
    "igs-ultra-2018-07": {"igs-ultra": ("2018-07-01", 11)},
    "esa-2009-09": dict.fromkeys(["esa-final", "igs-final", "igs-glonass-orbits"], ("2009-09-22", 3)),
    "three-sources-2019-03": dict.fromkeys(
        ["code-mgex-final", "gfz-mgex-rapid", "broadcast"], ("2019-03-20", 3)
    ),
    "three-centres-2020-06-25": {
        **dict.fromkeys(["code-mgex-final", "iac-final", "broadcast"], ("2020-06-25", 1)),
        "cnes-mgex-final": ("2020-06-24", 2),
    },
    "igs-tiers-2011-04": {
        **dict.fromkeys(["igs-rapid", "igs-glonass-orbits"], ("2011-04-01", 1)),
        "igs-final": ("2011-04-01", 2),
        "igs-ultra": ("2011-03-31", 2),
    },
    "ultra-rapid-samples": {
        "code-orbits": ("2011-09-11", 1),
        "esa-rapid": ("2023-08-27", 1),
        "esa-ultra": ("2023-08-20", 2),
        "nrcan-ultra": ("2023-08-27", 2),
    },
}


@pytest.mark.parametrize("name", REAL)
def test_real_folders(name, data):
    assert holdings(data / "products" / name) == REAL[name]


@pytest.mark.parametrize("name", ["igs-tiers-2011-04", "ultra-rapid-samples", "three-sources-2019-03"])
def test_real_files_are_told_by_their_contents_alone(name, data, tmp_path):
    for number, path in enumerate(sorted((data / "products" / name).iterdir())):
        shutil.copy(path, tmp_path / f"file{number}")
    found, expected = holdings(tmp_path), dict(REAL[name])
    for unsure in ("esa-rapid", "code-mgex-final", "gfz-mgex-rapid"):  # their headers name no tier
        if unsure in expected:
            expected[f"{unsure.rpartition('-')[0]}-unlabelled"] = expected.pop(unsure)
    assert found == expected


def test_broadcast_clocks_in_precise_files_are_never_truth(data, job_from):
    for name, source in [("esa-2009-09", "igs-glonass-orbits"), ("ultra-rapid-samples", "code-orbits")]:
        assert job_from(data / "products" / name).source(source).tier is Tier.BROADCAST


def test_a_renamed_file_joins_its_own_series_and_no_other(data, tmp_path):
    centres = data / "products" / "five-centres-2023-01-01"
    shutil.copy(centres / "GFZ0OPSFIN_20230010000_01D_05M_ORB.SP3.gz", tmp_path)
    shutil.copy(centres / "GFZ0OPSRAP_20230010000_01D_05M_ORB.SP3.gz", tmp_path / "new year")
    shutil.copy(data / "products/gfz-2021-12/gbm21872.sp3.gz", tmp_path)
    shutil.copy(data / "products/gfz-2021-12/gbm21873.sp3.gz", tmp_path / "wednesday.dat")
    assert holdings(tmp_path) == {
        "gfz-final": ("2023-01-01", 1),
        "gfz-unlabelled": ("2023-01-01", 1),
        "gfz-mgex-rapid": ("2021-12-07", 2),
    }


def test_named_files_are_not_opened_by_the_scan(tmp_path, monkeypatch):
    monkeypatch.setattr(scanning, "read_for_store", None)
    for day in day_range(date(2015, 1, 1), date(2020, 6, 22)):
        (tmp_path / named(CLK, day)).touch()
    assert holdings(tmp_path) == {RAPID: ("2015-01-01", 2000)}


def test_a_folder_as_people_keep_it(archive, job_from):
    rapid = archive / "rapid"
    first = rapid / named(CLK)
    (rapid / "old" / "deep").mkdir(parents=True)
    (rapid / named(CLK, DAYS[1])).rename(rapid / "old/deep" / f"Copy of {named(CLK, DAYS[1]).lower()}")
    (rapid / named(CLK, DAYS[2])).rename(rapid / "понедельник.txt")
    shutil.copy(first, rapid / "old" / first.name)
    (rapid / "old" / "loop").symlink_to(archive)
    (rapid / "gone").symlink_to("nowhere")
    (rapid / f"._{first.name}").write_bytes(b"\0\5\x16\7")
    (rapid / f"{first.name}.md5").write_text("0" * 32)
    (archive / "notes.txt").write_text("Fetched in March.\n")
    (archive / "metadata.snx").write_text("noise")
    for _ in range(2):  # the second time, the store lies in the folder
        job = job_from(archive, store=archive / "results")
        assert job.fetched == ("sim-mgex-final", RAPID)
        for day in DAYS:
            download_day(job, RAPID, day)
            assert len(stored(job, RAPID, day)) == 2
            assert parse_day(job, RAPID, day).summary["samples"] == 288 * 6
    names = sorted(line.partition(":")[0].rpartition("/")[2] for line in passed_over(job.settings))
    assert names == [f"{first.name}.md5", "gone", "notes.txt"]
    assert "metadata.snx" in fetch_auxiliary(job)[0]
    assert folder_days(job.settings) == (DAYS[0], DAYS[-1])


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda content: content[:-30], ", line "),
        (lambda content: gzip.compress(content)[:-100], "cut or damaged"),
        (lambda content: LOGIN_PAGE, "login"),
        (lambda content: b"", ".CLK: "),
    ],
    ids=["cut in a number", "cut gzip", "login page", "empty"],
)
def test_a_damaged_file_is_named_and_costs_nothing_stored(spoil, words, archive, job_from):
    path = archive / "rapid" / named(CLK)
    job = job_from(archive)
    download_day(job, RAPID, DAY)
    before = stored(job, RAPID)
    path.write_bytes(spoil(before[path.name]))
    outcome = download_day(job, RAPID, DAY)
    assert outcome.state is State.FAILED
    assert str(path) in outcome.message and words in outcome.message
    assert stored(job, RAPID) == before
    path.write_bytes(before[path.name])
    assert download_day(job, RAPID, DAY).state is State.CURRENT


def test_a_damaged_file_of_no_known_day_is_listed_with_its_line(archive, job_from):
    (archive / "mystery").write_bytes((archive / "rapid" / named(CLK)).read_bytes()[:-30])
    assert damaged_strays(job_from(archive).settings)[0].startswith(f"{archive / 'mystery'}, line ")


def test_a_name_that_lies_about_its_day_is_refused(archive, job_from):
    (archive / "rapid" / named(SP3, DAYS[1])).replace(archive / "rapid" / named(SP3))
    assert (
        "its name says 2024-03-01, but it holds 2024-03-02"
        in download_day(job_from(archive), RAPID, DAY).message
    )


def test_a_day_is_missing_only_between_a_source_s_own_days(archive, job_from):
    for template in (CLK, SP3):
        (archive / "rapid" / named(template, DAYS[1])).unlink()
    job = job_from(archive)
    states = [download_day(job, RAPID, day).state for day in (DAY - ONE_DAY, *DAYS[:2])]
    assert states == [State.NO_INPUT, State.MADE, State.MISSING]


def test_files_add_up_over_runs_and_a_part_never_replaces_the_whole(archive, job_from, tmp_path):
    clk, later = archive / "rapid" / named(CLK), tmp_path / "later"
    whole = clk.read_bytes()
    clk.unlink()
    download_day(job_from(archive), RAPID, DAY)
    later.mkdir()
    part = whole[: whole.index(b"\n", len(whole) // 2) + 1]
    for content, kept, state in [
        (part, part, "partial"),
        (whole, whole, "arrived"),
        (part, whole, "arrived"),
    ]:
        (later / clk.name).write_bytes(content)
        download_day(job := job_from(later), RAPID, DAY)
        assert read_receipt(job.store, RAPID, DAY).state is Arrival(state)
        assert (len(stored(job, RAPID)), stored(job, RAPID)[clk.name]) == (2, kept)


def test_pruned_files_are_copied_again_only_when_the_day_changes(archive, job_from):
    job = job_from(archive)
    download_day(job, RAPID, DAY)
    parse_day(job, RAPID, DAY)
    shutil.rmtree(raw_folder(job.store, RAPID, DAY))
    assert download_day(job, RAPID, DAY).state is State.CURRENT
    assert not raw_folder(job.store, RAPID, DAY).exists()
    with (archive / "rapid" / named(CLK)).open("a") as file:
        file.write("\n")
    assert download_day(job, RAPID, DAY).state is State.MADE
    assert len(stored(job, RAPID)) == 2

    parse_day(job, RAPID, DAY)
    shutil.rmtree(raw_folder(job.store, RAPID, DAY))
    (archive / "rapid" / named(SP3)).unlink()
    with (archive / "rapid" / named(CLK)).open("a") as file:
        file.write("\n")
    assert download_day(job_from(archive), RAPID, DAY).message == f"going on without the pruned {named(SP3)}"


def test_a_table_of_several_days_is_the_user_s_measurements_and_is_stored_once(archive, job_from, tmp_path):
    write_clocks(read_clocks(archive / "rapid"), tmp_path / "own" / "maser.csv")
    job = job_from(tmp_path / "own")
    assert [(source.name, source.tier) for source in job.sources] == [("measured", Tier.MEASURED)]
    for day in DAYS:
        download_day(job, "measured", day)
        assert parse_day(job, "measured", day).summary["samples"] == 288 * 6
    assert (raw_folder(job.store, "measured", DAY) / "maser.csv").stat().st_nlink == 4


def test_the_user_s_own_names_hold_in_a_folder_too(archive, tmp_path):
    (tmp_path / "in").mkdir()
    shutil.copy(archive / "rapid" / named(CLK), tmp_path / "in" / "pmk240301.clk")
    config = tmp_path / "settings.toml"
    config.write_text(
        'from = "in"\n[source.svoevp]\ntier = "final"\nfiles = "ftp://localhost/pmk{YY}{MM}{DD}.clk.Z"\n'
    )
    assert [(source.name, source.tier) for source in find_sources(load_settings(config))] == [
        ("svoevp", "final")
    ]


def test_mistakes_are_named(archive, job_from, tmp_path):
    (tmp_path / "empty").mkdir()
    with pytest.raises(UsageError, match="there is no folder"):
        job_from(tmp_path / "typo")
    with pytest.raises(UsageError, match="holds no clock"):
        job_from(tmp_path / "empty")
    with pytest.raises(UsageError, match="did you mean 'sim-mgex-rapid'"):
        job_from(archive, sources=["sim-rapid"])


def test_a_table_in_doubt_says_how_to_settle_it(archive, job_from):
    rows = "".join(f"2024-03-01 00:0{minute}:00,R01,{12.5 + minute}\n" for minute in range(5))
    (archive / "mine.csv").write_text(f"time,satellite,bias\n{rows}")
    (line,) = damaged_strays(job_from(archive).settings)
    assert "--unit" in line or "--time-scale" in line
    assert "gnssclock convert" in line
