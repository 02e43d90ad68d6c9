"""What the pages say of a clock that fails, stays away, or stops for good."""

import numpy as np
import pytest
from starlette.testclient import TestClient

from gnssclock.tasks.issue import issue_forecast
from gnssclock.tasks.report import write_report
from gnsscore.dataset import select_days
from gnsscore.formats import write_clocks
from gnsscore.simulation import Faults, simulate_clocks
from gnsscore.store.scores import open_scores
from gnsscore.time import ONE_DAY, day_range, midnight
from tests.gnsscore.report.reading import page_of, read_page
from tests.gnsscore.report.stores import FIRST, fill_store, site_app

LAST = FIRST + 5 * ONE_DAY
AWAY = {  # from, until, and how the absence is listed
    "R01": ("2024-03-02T19:30", "2024-03-07", "stop", "4.2 d"),
    "R02": ("2024-03-02T12:00", "2024-03-05T06:00", "stop", "2.8 d"),
    "R03": ("2024-03-03T21:00", "2024-03-04T05:00", "gap", "8 h"),
}


@pytest.fixture(scope="module")
def bad_job(tmp_path_factory):
    """R04 steps by 80 ns just before an origin, and again just before the forecast is issued."""
    folder, names = tmp_path_factory.mktemp("bad"), [f"R{slot:02}" for slot in range(1, 9)]
    clocks = simulate_clocks(FIRST, 6, satellites=names, step_s=900, faults=Faults.none()).final
    for name, (start, end, *_) in AWAY.items():
        clocks.clock_bias.loc[start : np.datetime64(end) - np.timedelta64(1, "m"), name] = np.nan
    for step in ("2024-03-04T11:45", "2024-03-04T12:30", "2024-03-06T23:30"):
        clocks.clock_bias.loc[step:, "R04"] += 80e-9
    for day in day_range(FIRST, LAST):
        name = f"SIM0MGXFIN_{day:%Y%j}0000_01D_15M_CLK.CLK"
        write_clocks(select_days(clocks, day, day), folder / "in" / name)
    job = fill_store(folder / "store", folder / "in", FIRST, LAST, forecast={"compared": []})
    issue_forecast(job, midnight(LAST + ONE_DAY))
    return job


@pytest.fixture(scope="module")
def report(bad_job):
    return read_page(write_report(bad_job))


@pytest.fixture(scope="module")
def client(bad_job, report):
    return TestClient(site_app(bad_job))


def absences(rows):
    return [(row["GPS time"], row["kind"], row["size"]) for row in rows if row["kind"] in ("gap", "stop")]


@pytest.mark.parametrize("name", AWAY)
def test_an_absence_has_its_start_and_its_whole_length_in_any_range(client, report, name):
    start, _, kind, length = AWAY[name]
    expected = [(start.replace("T", " "), kind, length)]
    assert absences(report.rows(f"{name}: events")) == expected
    for span in ("", f"from={start[:10]}&to={start[:10]}", "from=2023-01-01"):
        page = page_of(client, f"/clocks/satellite/{name}?{span}")
        assert absences(page.rows(f"{name}: events, the newest first")) == expected


def test_the_report_and_now_name_the_same_clocks_to_avoid(client, report):
    rows = report.rows("Clocks to avoid")
    assert [(row["satellite"], row["state"]) for row in rows] == [("R01", "absent"), ("R04", "flagged")]
    assert "Last seen 2024-03-02 19:15" in rows[0]["details"]
    assert page_of(client, "/clocks/").rows("Clocks to avoid") == rows
    assert "R01 is absent in the newest forecast" in page_of(client, "/clocks/satellite/R01").text


def test_flagged_and_unflagged_forecasts_stand_apart_and_neither_is_hidden(client, report, bad_job):
    cases = open_scores(bad_job.store).to_table().to_pandas().query("model == 'auto' and horizon_s == 3600")
    flagged, sound = (cases.query(f"satellite == 'R04' and unwell == {state}") for state in (True, False))
    rms_ns = [np.sqrt((each.error_s**2).mean()) * 1e9 for each in (flagged, sound)]
    assert rms_ns[0] > 10 * rms_ns[1]

    own = page_of(client, "/clocks/satellite/R04").rows("R04: intervals and flags")
    every = page_of(client, "/clocks/constellation/R?horizon=1h").rows("Intervals and flags, 1 h ahead")
    for row in (own[1], every[3]):
        assert [int(row["flagged"]), int(row["unflagged"])] == [len(flagged), len(sound)]
        assert [float(row["their RMS, ns"]), float(row["RMS, ns"])] == pytest.approx(rms_ns, rel=0.006)
    row = report.rows("Intervals and flags of auto")[1]
    assert int(row["flagged"]) == cases.unwell.sum()
    assert "R04" in row["flagged satellites"]
