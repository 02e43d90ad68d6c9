"""A stream's days in the store: recorded or found, parsed as they grow, aligned, normalized and pruned."""

import shutil
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
import xarray as xr

from gnssclock.configs.catalogue import load_catalogue
from gnssclock.configs.settings import load_settings
from gnssclock.tasks.align import align
from gnssclock.tasks.download import damaged_strays, download
from gnssclock.tasks.job import State
from gnssclock.tasks.normalize import normalize
from gnssclock.tasks.opening import open_job
from gnssclock.tasks.parse import parse
from gnsscore.errors import UsageError
from gnsscore.formats.corrections import hourly
from gnsscore.simulation import simulate_stream
from gnsscore.sources import Tier
from gnsscore.store.layout import Key, Step
from gnsscore.store.pruning import prune_raw
from gnsscore.store.recordings import append_recording
from gnsscore.time import SECOND
from tests.gnsscore.formats.corrections.made_up import assert_right, only, walking_clocks, without

pytestmark = pytest.mark.filterwarnings("ignore::gnsscore.errors.GnssClockWarning")

EPHEMERIDES = (1019, 1020)
DAYS = [date(2024, 3, 2), date(2024, 3, 3)]
CLOCKS = walking_clocks(
    "2024-03-02T19:00", minutes=360, step_s=15, satellites=["G01", "G02", "G03", "R01", "R02", "R03"]
)
STREAM = simulate_stream(CLOCKS)
WANTED = CLOCKS.isel(time=slice(None, None, 2))


@pytest.fixture
def job(tmp_path):
    tables = {"live": {"corrections": "ntrip://127.0.0.1:9/SSRA00SIM0"}}
    return open_job(load_settings(store=tmp_path / "store", sources=["live"], stream=tables))


def record(job, start="2024", end="2025"):
    """As the recorder would: the corrections 40 s late, and the ephemerides apart."""
    heard = {}
    for time, frames in STREAM.batches:
        if np.datetime64(start) <= time < np.datetime64(end):
            heard.setdefault(("corrections", (time + 40 * SECOND).astype("M8[h]")), []).append(frames)
            heard.setdefault(("ephemerides", time.astype("M8[h]")), []).append(frames)
    for (role, hour), batches in heard.items():
        frames = (only if role == "ephemerides" else without)(b"".join(batches), *EPHEMERIDES)
        append_recording(job.store, "live", role, "SSRA00SIM0", hour, frames)


def run(job, *steps, source="live", days=DAYS):
    outcomes = [result.outcome for step in steps for result in step.run_days(job, source, days)]
    assert not [outcome.message for outcome in outcomes if outcome.state is State.FAILED]
    return [outcome.state for outcome in outcomes]


def stored(job, step=Step.PARSED, source="live", days=DAYS):
    return job.store.load_joined(Key(step, source, day) for day in days)


def test_a_recorded_stream_goes_through_the_chain_as_30_s_days(job):
    assert job.source("live").tier is Tier.REAL_TIME
    assert set(run(job, download, parse)) == {State.NO_INPUT}
    record(job)
    assert download.rehearse(job, "live", DAYS[0]).state is State.DUE
    assert set(run(job, download, parse, align, normalize)) == {State.MADE}
    assert_right(stored(job), WANTED)
    assert stored(job).attrs["clock_origin"] == "real-time" and "position" not in stored(job)
    assert stored(job, Step.NORMALIZED).clock_bias.count() > 0.99 * WANTED.clock_bias.count()
    assert set(run(job, download, parse, align, normalize)) == {State.CURRENT}


def test_a_growing_day_decodes_only_its_last_hours_and_ends_as_if_made_at_once(job, monkeypatch):
    record(job, end="2024-03-02T23:30")
    run(job, download, parse)
    record(job, "2024-03-02T23:30", "2024-03-02T23:35")
    decoded, decode = [], hourly.decode_recording
    monkeypatch.setattr(
        hourly, "decode_recording", lambda path, content: decoded.append(path) or decode(path, content)
    )
    run(job, download, parse)
    assert sorted(path.stem[-2:] for path in decoded) == ["21", "21", "22", "22", "23", "23"]
    assert job.store.seal(Key(Step.PARSED, "live", DAYS[0])).summary["last_epoch"] == "2024-03-02T23:34:30"

    record(job, "2024-03-02T23:35")
    run(job, download, parse)
    grown = stored(job)
    shutil.rmtree(job.store.root / "parsed")
    run(job, parse)
    xr.testing.assert_identical(grown, stored(job))


def test_pruning_waits_for_what_is_not_parsed_and_loses_nothing(job):
    record(job, end="2024-03-02T23:30")
    run(job, download, parse)
    record(job, "2024-03-02T23:30")
    assert prune_raw(job.store, date.max)[0] == 0
    run(job, download)
    assert prune_raw(job.store, date.max)[0] == 0
    run(job, parse)
    assert prune_raw(job.store, date.max)[0] == 2 and not list(job.store.root.rglob("*.rtcm3"))
    assert set(run(job, download, parse)) == {State.CURRENT}

    narrowed = replace(
        job, settings=job.settings.model_copy(update={"systems": ("R",)}), replaces_selection=True
    )
    run(narrowed, download, parse)
    assert_right(stored(job), WANTED.sel(satellite=["R01", "R02", "R03"]))


def test_corrections_without_ephemerides_make_an_empty_day_that_says_why(job):
    append_recording(
        job.store, "live", "corrections", "", CLOCKS.time.values[0], only(STREAM.batches[0][1], 1060)
    )
    run(job, download)
    assert "no correction found its ephemeris" in parse.run_days(job, "live", DAYS[:1])[0].outcome.message
    assert set(run(job, align, normalize)) == {State.NO_INPUT}


def test_the_recorders_files_are_found_in_a_folder(job, tmp_path):
    record(job)
    found = open_job(load_settings(store=tmp_path / "other", folder=job.store.root / "raw" / "live"))
    assert found.fetched == ("ssra00sim0-real-time",)
    run(found, download, parse, source=found.fetched[0])
    assert_right(stored(found, source=found.fetched[0]), WANTED)


def test_any_recording_is_found_in_a_folder_and_one_without_ephemerides_is_told(tmp_path):
    for name, content in {
        "good/a.bin": without(STREAM.content, *EPHEMERIDES),
        "good/b.bin": only(STREAM.content, *EPHEMERIDES),
        "bad/c.bin": only(STREAM.batches[0][1], 1060),
    }.items():
        (tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "in" / name).write_bytes(content)
    found = open_job(load_settings(store=tmp_path / "store", folder=tmp_path / "in"))
    run(found, download, parse, source="ssr-real-time")
    assert_right(stored(found, source="ssr-real-time"), WANTED)
    assert "c.bin holds corrections, but not the ephemerides" in damaged_strays(found.settings)[0]


def test_the_madoca_hour_is_put_on_the_scale_of_codes_final(unpublished, tmp_path):
    folder = unpublished("streams/madoca-2023-08-11/madoca_20230811.rtcm3").parent
    found = open_job(load_settings(store=tmp_path / "store", folder=folder))
    assert found.fetched == ("code-mgex-final", "ssr-real-time", "broadcast")
    day = [date(2023, 8, 11)]
    for source in found.fetched[:2]:
        run(found, download, parse, align, source=source, days=day)
    final, stream = (stored(found, Step.ALIGNED, source, day) for source in found.fetched[:2])
    assert stream.sizes["time"] == 120
    assert float(abs(stream.clock_bias - final.clock_bias).median()) < 2e-9


def test_presets_are_off_until_named():
    assert load_catalogue(load_settings()).recorded == ()
    for flags in ({"sources": ["esa-ultra", "igs-real-time"]}, {"stream": {"igs-real-time": {}}}):
        catalogue = load_catalogue(load_settings(**flags))
        assert catalogue.recorded == ("igs-real-time",) and "esa-ultra" in catalogue.chosen
        assert catalogue.streams["igs-real-time"].addresses["ephemerides"].mountpoint == "BCEP00BKG0"
    with pytest.raises(UsageError, match=r"stream\.mine: a new stream needs `corrections`"):
        load_catalogue(load_settings(stream={"mine": {}}))
    with pytest.raises(UsageError, match="another source has this name"):
        load_catalogue(load_settings(stream={"esa-ultra": {"corrections": "tcp://localhost:9"}}))
