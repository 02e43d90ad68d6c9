from datetime import date

import pytest

from gnssclock.configs.settings import load_settings
from gnssclock.tasks.align import align_day
from gnssclock.tasks.combine import combine, combine_day
from gnssclock.tasks.job import Job, State
from gnssclock.tasks.normalize import normalize_day
from gnssclock.tasks.parse import summarize_clocks
from gnssclock.tasks.step import recipe
from gnsscore.forecast.scoring.truth import truths_for
from gnsscore.sources import Source, Tier
from gnsscore.store.centres import centre_history, rank_centres
from gnsscore.store.layout import Key, Step
from gnsscore.store.store import Store
from tests.gnsscore.clocks.centres import planted, simulated, with_circles

DAY, NAME = date(2024, 3, 1), "combined-final"
KEY = Key(Step.PARSED, NAME, DAY)
FINALS = [Source(f"{centre.lower()}-final", centre, Tier.FINAL, 100.0 * n) for n, centre in enumerate("ABCD")]


@pytest.fixture(scope="module")
def centres():
    found = {name: with_circles(clocks) for name, clocks in simulated(count=6, spread=0)[1].items()}
    return found | {"C": planted(found["C"], "step", "R02")}


def make_job(folder, sources=FINALS, **combination):
    settings = load_settings(store=folder, combination=combination)
    return Job.fetching(settings, Store.create(folder), sources)


def arrive(job, centres, names):
    for name in names:
        key = Key(Step.PARSED, f"{name.lower()}-final", DAY)
        job.store.save(key, centres[name], recipe({}), summarize_clocks(centres[name]))


def test_it_takes_three_independent_centres_of_one_tier(tmp_path):
    too_few = [
        *FINALS[:2],
        Source("a-mgex-final", "A", Tier.FINAL, 0),
        Source("igs-final", "IGS", Tier.FINAL, 0),
        Source("c-rapid", "C", Tier.RAPID, 0),
    ]
    assert combine.sources(make_job(tmp_path, too_few)) == []
    assert combine.sources(make_job(tmp_path, tiers="rapid")) == []
    assert combine.sources(make_job(tmp_path, leave_out="a-final, b-final")) == []
    assert make_job(tmp_path).sources[0] == Source(NAME, "combined", Tier.FINAL, 300.0)


def test_it_is_the_truth_unless_another_is_named(tmp_path):
    sources = make_job(tmp_path).sources
    assert truths_for("a-final", sources)[0].name == NAME
    assert truths_for("a-final", sources, ["b-final"])[0].name == "b-final"


def test_a_day_waits_for_its_third_centre_and_is_made_again_for_the_fourth(tmp_path, centres):
    job, states = make_job(tmp_path), []
    for late in ("AB", "C", "", "D"):
        arrive(job, centres, late)
        states.append(combine_day(job, NAME, DAY).state)
    assert states == [State.NO_INPUT, State.MADE, State.CURRENT, State.MADE]
    day = job.store.load(KEY)
    assert (day.centre_count == 4).all()
    assert (day.rejection_centre.values.tolist(), day.rejection_kind.values.tolist()) == (["C"], ["step"])
    assert rank_centres(centre_history(job.store)).centre.tolist() == list("ABCD")

    assert align_day(job, "a-final", DAY).summary["aligned_to"] == f"R: {NAME}"
    assert [step(job, NAME, DAY).state for step in (align_day, normalize_day)] == [State.MADE] * 2


def test_a_stored_day_does_not_outlive_a_centre_that_is_left_out(tmp_path, centres):
    arrive(job := make_job(tmp_path), centres, "ABC")
    combine_day(job, NAME, DAY)
    assert combine_day(make_job(tmp_path, leave_out="c-final"), NAME, DAY).summary["samples"] == 0
    assert rank_centres(centre_history(job.store)).empty
