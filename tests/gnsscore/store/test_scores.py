"""Scores on disk: what other tools read of them, damage, and the cache of years."""

import shutil
from datetime import date

import numpy as np
import pandas as pd
import pyarrow.dataset
import pyarrow.parquet as pq
import pytest

from gnsscore.errors import GnssClockWarning, StoreError
from gnsscore.forecast.scoring import ScoreSummary
from gnsscore.store import parquet, scores
from gnsscore.store.layout import ISSUED, Key, Step
from gnsscore.store.provenance import Recipe
from gnsscore.store.scores import (
    open_scores,
    read_cases,
    recent_use,
    save_scores,
    scores_seal,
    summarize_scores,
)
from gnsscore.store.store import Store
from tests.gnsscore.forecast.scored import NEW_COLUMNS, random_cases

DAYS = [date(2023, 12, 30), date(2023, 12, 31), date(2024, 1, 1)]


def save(store, day, source="sim", seed=0):
    key, cases = Key(Step.SCORES, source, day), random_cases(day, seed=day.day + seed)
    save_scores(store, key, cases, Recipe({"day": str(day)}), {"cases": len(cases)})
    return cases.assign(source=source)


@pytest.fixture
def store(tmp_path):
    return Store.create(tmp_path / "a=b")


def test_they_read_as_one_table_and_sum_as_their_cases_do(store):
    cases = pd.concat([save(store, day, source) for day in DAYS for source in ("sim", "2")])
    assert len(pd.read_parquet(store.root / "scores")) == len(cases)
    rows = open_scores(store.root).to_table(filter=pyarrow.dataset.field("year") == 2024).to_pandas()
    assert set(rows.source) == {"sim", "2"}
    np.testing.assert_array_equal(rows[rows.source == "2"].forecast_s, cases.forecast_s[-len(rows) // 2 :])
    for _ in ("summed", "cached"):
        pd.testing.assert_frame_equal(summarize_scores(store).table(), ScoreSummary.of(cases).table())
    assert summarize_scores(store, DAYS[1], DAYS[1]).over_time(["model"]).day.dt.date.tolist() == [DAYS[1]]


def test_any_damage_is_noticed_and_the_other_days_are_summed(store):
    for day in DAYS:
        save(store, day)
    summarize_scores(store)
    key = Key(Step.SCORES, "sim", DAYS[0])
    path = store.path(key)
    sound = path.read_bytes()
    assert scores_seal(store, key).summary == {"cases": 168}
    flipped = (sound[:at] + bytes([sound[at] ^ 1]) + sound[at + 1 :] for at in range(0, len(sound), 37))
    for damaged in (b"", sound[:-1], sound + b"\n", *flipped):
        path.write_bytes(damaged)
        assert scores_seal(store, key) is None
    for _ in range(2):
        with pytest.warns(GnssClockWarning, match="2023-12-30.parquet is damaged"):
            assert summarize_scores(store).table(["model"]).cases.item() == 2 * 168


def test_the_cache_follows_the_files_and_may_be_lost(store):
    for day in DAYS:
        save(store, day)
    before = summarize_scores(store).table()
    save(store, DAYS[0], seed=5)
    after = summarize_scores(store).table()
    assert not after.equals(before)
    next((store.root / "cache").rglob("2023.cells")).write_bytes(b"junk")
    pd.testing.assert_frame_equal(summarize_scores(store).table(), after)
    shutil.rmtree(store.root / "cache")
    (store.root / "cache").touch()  # so that it cannot be written
    pd.testing.assert_frame_equal(summarize_scores(store).table(), after)


def test_a_long_record_comes_in_periods_and_in_batches(store, monkeypatch):
    monkeypatch.setattr(scores, "_ROWS_AT_ONCE", 200)
    for day in (*DAYS, date(2023, 12, 29), date(2026, 6, 1)):
        save(store, day)
    assert summarize_scores(store).over_time(["model"]).cases.tolist() == [336, 336, 168]


def test_files_of_release_1_are_read_with_those_that_hold_moments_of_use(store):
    old, key = save(store, DAYS[0], ISSUED), Key(Step.SCORES, ISSUED, DAYS[0])
    notes = {"seal": pq.read_metadata(store.path(key)).metadata[b"seal"].decode()}
    parquet.write_sealed(store.path(key), [pq.ParquetFile(store.path(key)).read().drop(NEW_COLUMNS)], notes)
    new = random_cases(DAYS[1]).assign(in_use=lambda cases: cases.horizon_s == 1800)
    save_scores(store, Key(Step.SCORES, ISSUED, DAYS[1]), new, Recipe({}), {})

    assert recent_use(store).table().cases.item() == 24 and not (store.root / "cache").exists()
    assert open_scores(store).count_rows() == len(old) + len(new) - 24
    assert open_scores(store, in_use=True).to_table().to_pandas().horizon_s.tolist() == [1800] * 24
    assert not read_cases(store, key).in_use.any()
    summary = summarize_scores(store)
    assert summary.table().cases.tolist() == [24] + [48] * 6 and summary.at_use().table().cases.item() == 24


def test_a_new_day_is_summed_with_its_month_alone(store, monkeypatch):
    for day in (date(2023, 10, 1), date(2023, 11, 1), DAYS[0]):
        save(store, day)
    summarize_scores(store)
    save(store, DAYS[1])
    opened = []
    monkeypatch.setattr(
        scores, "open_sound", lambda path, *more: opened.append(path) or parquet.open_sound(path, *more)
    )
    assert summarize_scores(store).table(["model"]).cases.item() == 4 * 168
    assert [path.stem for path in opened if path.suffix == ".parquet"] == ["2023-12-30", "2023-12-31"]


def test_an_empty_store_and_a_newer_format(store, monkeypatch):
    assert summarize_scores(store).empty and open_scores(store).count_rows() == 0
    save(store, DAYS[0])
    monkeypatch.setattr(parquet, "FORMAT_VERSION", 0)
    with pytest.raises(StoreError, match="upgrade"):
        summarize_scores(store)
