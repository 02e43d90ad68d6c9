from datetime import date

import pytest

from gnssclock.configs.recall import recall_selection, recall_sources
from gnssclock.configs.settings import load_settings
from gnssclock.tasks.job import Job, State
from gnssclock.tasks.step import build, recipe
from gnsscore.dataset import clock_dataset
from gnsscore.store.layout import Key, Step
from gnsscore.store.memory import Memory, Selection, save_memory
from gnsscore.store.status import is_damaged
from gnsscore.store.store import Store
from gnsscore.store.unfinished import marked_unfinished, unfinished_ranges

KEY = Key(Step.PARSED, "lab", date(2024, 3, 1))
CLOCKS = clock_dataset(["2024-03-01"], ["R01"], [[0.0]])


def march(day):
    return date(2024, 3, day)


@pytest.mark.parametrize(
    ("held", "asked", "taken"),
    [
        (Selection(), {"satellites": ["R01"]}, Selection()),
        (Selection(("R",)), {}, Selection(("R",))),
        (Selection(("R",)), {"satellites": ["R01", "G05"]}, Selection(("R",), ("G05",))),
        (Selection((), ("R01",)), {"systems": ["GPS"]}, Selection(("G",), ("R01",))),
    ],
)
@pytest.mark.parametrize("is_remembered", [True, False], ids=["remembered", "from its days"])
def test_a_run_adds_to_the_stores_selection(held, asked, taken, is_remembered, tmp_path):
    if is_remembered:
        save_memory(tmp_path, Memory(held))
    else:
        Store(tmp_path).save(KEY, CLOCKS, recipe({}, **vars(held)))
    assert recall_selection(load_settings(store=tmp_path, **asked)) == taken


def test_a_run_without_sources_goes_where_the_store_went(tmp_path):
    bare = load_settings(store=tmp_path)
    save_memory(tmp_path, Memory(folder=str(tmp_path), folder_days=("2024-03-01", "2024-03-04")))
    assert recall_sources(bare, march(9), march(4)).folder == tmp_path
    assert recall_sources(bare, date(2026, 1, 1)).folder is None  # the daily run goes on to the archives
    save_memory(tmp_path, Memory(sources=("gfz-rapid", "esa-final", "no-longer-set")))
    assert recall_sources(bare).sources == ("gfz-rapid", "esa-final")
    assert recall_sources(load_settings(store=tmp_path, sources=["iac-final"])).sources == ("iac-final",)


def test_a_dead_run_is_unfinished_until_others_have_covered_its_days(tmp_path):
    with pytest.raises(OSError, match="full"), marked_unfinished(tmp_path, march(1), march(9)):
        assert unfinished_ranges(tmp_path) == []
        raise OSError("full")
    assert unfinished_ranges(tmp_path) == [(march(1), march(9))]
    with marked_unfinished(tmp_path, march(3), march(5)):
        pass
    assert unfinished_ranges(tmp_path) == [(march(1), march(2)), (march(6), march(9))]
    with marked_unfinished(tmp_path, march(1), march(20)):
        pass
    assert list(tmp_path.iterdir()) == []


def test_a_file_that_another_run_writes_meanwhile_is_not_called_damaged(tmp_path):
    class Overtaken(Store):
        def seal(self, key, *, verify=True):
            found = super().seal(key, verify=verify)
            Store(self.root).save(key, CLOCKS, recipe({}))
            return found

    job = Job(load_settings(store=tmp_path), Overtaken(tmp_path / "one"), ())
    outcome = build(job, KEY, recipe({}), lambda: CLOCKS)
    assert (outcome.state, outcome.message) == (State.MADE, "")
    assert not is_damaged(Overtaken(tmp_path / "two"), KEY)
