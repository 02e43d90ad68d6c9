"""The manual's examples run, its settings are valid, and its links lead somewhere."""

import re
import shlex
import shutil
from datetime import date
from pathlib import Path

import pytest

from gnssclock.configs.settings import Settings, load_settings
from gnssclock.flows.backfill import backfill
from gnsscore.simulation import write_archive

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def commands(block):
    lines = block.replace("\\\n", " ").splitlines()
    return [words for line in lines if (words := shlex.split(line.removeprefix("$ "), comments=True))]


@pytest.fixture(scope="module")
def readers_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("reader")


@pytest.fixture
def workplace(readers_folder, prefect_server, tmp_path, monkeypatch):
    """What the examples assume: `archive/` with four simulated days, and `store/` made from it."""
    if not (readers_folder / "store").exists():
        satellites = [*(f"R{slot:02}" for slot in range(1, 9)), "G01", "G02", "G03"]
        write_archive(readers_folder / "archive", date(2024, 3, 1), 4, satellites=satellites)
        places = {"store": readers_folder / "store", "folder": readers_folder / "archive"}
        backfill(date(2024, 3, 1), date(2024, 3, 4), workers=1, **places)
    monkeypatch.chdir(shutil.copytree(readers_folder, tmp_path / "reader"))


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if {"sh", "python"} & dict(blocks(page)).keys()],
    ids=lambda page: page.name,
)
def test_the_examples_run(page, workplace, cli):
    names = {"__name__": "__main__"}
    for language, block in blocks(page):
        if language == "python":
            exec(compile(block, page.name, "exec"), names)
        for program, *words in commands(block) if language == "sh" else ():
            assert program.endswith("gnssclock")
            done = cli(
                *(path for word in words for path in (sorted(Path().glob(word)) if "*" in word else [word]))
            )
            assert done.status == 0, (words, done.err)


@each_page
def test_commands_that_cannot_run_here_use_real_flags(page, cli):
    shown = [words for language, block in blocks(page) if language == "console" for words in commands(block)]
    for _, name, *words in (words for words in shown if words[0].endswith("gnssclock")):
        help_text = cli(name, *words[:1] * (name == "study"), "--help").out
        assert help_text
        assert [word for word in words if word.startswith("--") and word not in help_text] == []


@each_page
def test_the_settings_are_valid(page, tmp_path):
    for language, block in blocks(page):
        if language == "toml":
            (tmp_path / "gnssclock.toml").write_text(block)
            assert isinstance(load_settings(tmp_path / "gnssclock.toml"), Settings)


@each_page
def test_the_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_setting_is_in_the_manual():
    manual = "\n".join(page.read_text() for page in PAGES)
    assert [
        key for key in Settings.key_paths() if not re.search(rf"\b{key.rpartition('.')[2]}\b", manual)
    ] == []
