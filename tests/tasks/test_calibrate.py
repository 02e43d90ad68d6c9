from datetime import date

import numpy as np
import pytest

from gnssclock.configs.settings import load_settings
from gnssclock.tasks.align import align_day
from gnssclock.tasks.calibrate import calibrate, calibrate_day
from gnssclock.tasks.job import Job, State
from gnssclock.tasks.step import recipe
from gnsscore.dataset import select_days
from gnsscore.delays.history import as_table
from gnsscore.errors import UsageError
from gnsscore.formats import write_table
from gnsscore.sources import Source, Tier
from gnsscore.store.layout import Key, Step
from gnsscore.store.reading import open_clocks
from gnsscore.store.store import Store
from tests.gnsscore.delays.experiment import PUBLISHED, Experiment
from tests.gnsscore.delays.receivers import observe, rows, write_rinex

FIRST, SECOND, THIRD = (date(2024, 3, day) for day in (1, 2, 3))
PAIR = 'enabled = true\nstation = "obs/stat{DDD}*"\nreference = "obs/refe{DDD}0.rnx"\nbaseline = [0, 0, 0]'


def job_with(folder, text):
    (folder / "settings.toml").write_text(f"[calibration]\n{text}")
    settings = load_settings(folder / "settings.toml", store=folder / "store")
    return Job.fetching(settings, Store.create(settings.store), [Source("sim", "SIM", Tier.FINAL, 0)])


def write_day(folder, day, delay_m):
    for name, delay in (("stat", delay_m), ("refe", 0)):
        observations = observe(delay_m=delay, epochs=20, seed=len(name) + int(delay))
        observations["time"] = observations.time + np.timedelta64((day - FIRST).days, "D")
        write_rinex(folder / f"obs/{name}{day:%j}0.rnx", observations, marker=name)


def test_the_history_of_a_pair(tmp_path):
    job = job_with(tmp_path, PAIR)
    assert (calibrate.sources(job), calibrate.sources(job_with(tmp_path, ""))) == (["station"], [])
    write_day(tmp_path, FIRST, 10.0)
    write_day(tmp_path, SECOND, 11.0)
    states = [calibrate_day(job, "station", day).state for day in (SECOND, FIRST, THIRD, FIRST)]
    assert states == [State.MADE, State.MADE, State.NO_INPUT, State.CURRENT]
    write_day(tmp_path, SECOND, 12.0)
    assert calibrate_day(job, "station", SECOND).state is State.MADE

    history = open_clocks(job.store.root, step="delays")
    assert history.station_delay.sel(signal="R C1C").values == pytest.approx([10, 12], abs=0.05)
    table = as_table(history)
    assert rows(table, "station_delay", "G").day.dt.day.tolist() == [1, 2]
    assert rows(table, "satellite_delay").channel.notna().all()


def test_a_dish_becomes_a_source(tmp_path):
    experiment = Experiment(days=2, step_s=300)
    write_table(experiment.ranges.station, tmp_path / "dish.csv")
    write_table(experiment.ranges.reference, tmp_path / "reference.csv")
    places = f"position = {list(PUBLISHED.position)}\nbaseline = {list(PUBLISHED.baseline)}"
    job = job_with(
        tmp_path,
        f'enabled = true\nmeasure_clocks = true\nstation = "dish.csv"\nreference = "reference.csv"\n{places}',
    )
    assert calibrate_day(job, "station", SECOND).message == "no source has the day's orbits yet"

    for day in (FIRST, SECOND):
        job.store.save(Key(Step.PARSED, "sim", day), select_days(experiment.truth, day, day), recipe({}))
    assert calibrate_day(job, "station", SECOND).state is State.MADE
    assert job.source("station").tier is Tier.MEASURED
    assert align_day(job, "station", SECOND).state is State.MADE
    aligned = job.store.load(Key(Step.ALIGNED, "station", SECOND))
    errors = aligned.clock_bias - experiment.truth.clock_bias.interp(time=aligned.time)
    assert errors.count() > 200
    assert abs(errors).median() < 1.5e-9


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("enabled = true", "`station` must name"),
        ('station = "a/{DOY}"', "DOY"),
        ('name = "best"', "the pipeline's own"),
        ("[calibration.dish]\npilar = 3", "did you mean 'pillar'"),
    ],
)
def test_wrong_settings_are_named(tmp_path, text, message):
    with pytest.raises(UsageError, match=message):
        job_with(tmp_path, text)
