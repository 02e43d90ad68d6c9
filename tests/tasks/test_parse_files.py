"""What `--from` makes of unflagged ultra-rapid issues and of a laboratory's files."""

from dataclasses import replace
from datetime import date, datetime

import numpy as np
import pytest

from gnssclock.configs.settings import load_settings
from gnssclock.tasks.download import download_day, passed_over
from gnssclock.tasks.job import State
from gnssclock.tasks.parse import parse_day
from gnssclock.tasks.step import recipe
from gnsscore.archive.delivery import Arrival, Delivery, RawFile, Receipt, sha256
from gnsscore.formats import read_clocks
from gnsscore.sources import Source, Tier
from gnsscore.store.layout import Key, Step
from gnsscore.store.raw import read_receipt, save_delivery
from tests.gnsscore.archive.fixtures import job_for
from tests.gnsscore.formats.samples import cggtts, clk, clk_record, save, stamps, unflagged, workbook

pytestmark = pytest.mark.filterwarnings("ignore::gnsscore.errors.GnssClockWarning")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "files").mkdir()
    return tmp_path / "files"


def job_on(folder):
    return job_for(load_settings(folder=folder, store=folder.parent / "store"))


def parsed(job, source, day):
    download_day(job, source, day)
    assert parse_day(job, source, day).state is State.MADE
    return job.store.load(Key(Step.PARSED, source, day))


def test_a_day_stored_with_unflagged_predictions_is_made_again(folder):
    path = save(folder, unflagged("FIT", start="2024-09-19T18"), "GFZ0OPSULT_20242631800_02D_01H_ORB.SP3")
    job, key = job_on(folder), Key(Step.PARSED, "gfz-ultra", day := date(2024, 9, 20))
    download_day(job, key.source, day)
    inputs = {file.name: file.sha256 for file in read_receipt(job.store, key.source, day).files}
    as_release_1 = read_clocks(path, observed_s=np.inf).sel(time="2024-09-20")
    job.store.save(key, as_release_1, recipe(inputs, systems=(), satellites=()), {})
    clocks = parsed(job, key.source, day)
    assert (as_release_1.sizes["time"], stamps(clocks)[-1]) == (24, "2024-09-20T17:00:00")
    assert np.isfinite(clocks.predicted_bias).sum() == 24
    assert parse_day(job, key.source, day).state is State.CURRENT


@pytest.mark.parametrize("name", ["lab-unlabelled", "lab-rapid"])
def test_a_renamed_issue_that_was_stored_as_a_rapid_product_loses_its_predictions(folder, name):
    content = save(folder, unflagged("FIT", start="2024-09-19T18"), "newest").read_bytes()
    job, files = job_on(folder), (RawFile("newest", sha256(content), ""),)
    job = replace(job, sources=(Source(name, "LAB", Tier.RAPID, 0),))
    for day, epochs in ((date(2024, 9, 20), 18), (date(2024, 9, 21), 0)):
        save_delivery(
            job.store, name, day, Delivery(Receipt(Arrival.ARRIVED, "", files), {"newest": content})
        )
        assert parse_day(job, name, day).state is State.MADE
        assert job.store.load(Key(Step.PARSED, name, day)).sizes["time"] == epochs


def test_a_folders_name_tells_an_ultra_rapid_issue(folder):
    (folder / "ultra").mkdir()
    save(folder / "ultra", unflagged("clk", noisy_hours=48), "newest")
    assert parsed(job := job_on(folder), "lab-ultra", date(2021, 12, 7)).sizes["time"] == 24
    assert download_day(job, "lab-ultra", date(2021, 12, 8)).state is State.NO_INPUT


def test_a_laboratorys_files_are_the_measured_source(folder):
    save(folder, cggtts(("R01", 60370, 1000, 780, -110000, "L1C")), "RZLB0160.370")
    save(folder, "unit: ns\ntime scale: GPS\n60370.25 2\n60370.5 3\n", "R02.phd")
    workbook(folder, Sheet=[["time_gps", "R03 ns"], [datetime(2024, 3, 1, 18), 4]])
    save(folder, clk(clk_record("WTZR").replace("AS", "AR")), "stations.clk")
    bias = parsed(job := job_on(folder), "measured", date(2024, 3, 1)).clock_bias
    assert bias.max("time").to_series().to_dict() == {"R01": 1.1e-5, "R02": 3e-9, "R03": 4e-9}
    assert "stations.clk: it has no satellite clocks" in passed_over(job.settings)[0]
