"""Days of simulated centres through the real flow, into the report and the dashboard."""

import numpy as np
import pandas as pd
from starlette.testclient import TestClient

from gnssclock.configs.settings import load_settings
from gnssclock.flows.backfill import backfill
from gnssclock.tasks.job import Job
from gnsscore.dataset import select_days
from gnsscore.formats import write_clocks
from gnsscore.formats.tables.csv_writer import csv_text
from gnsscore.plots.centres import centre_figures
from gnsscore.plots.periods import Periods
from gnsscore.plots.table import figure_table
from gnsscore.simulation import Faults, simulate_clocks
from gnsscore.time import ONE_DAY
from tests.gnsscore.report.reading import csv_of, page_of, read_page
from tests.gnsscore.report.stores import FIRST, site_app

NOISE_PS = {"AAA": [20, 20, 90], "BBB": [30, 30, 30], "CCC": [45, 45, 45]}  # by day: the best has a bad one


def write_centres(folder, noise_ps=NOISE_PS, satellites=("R01", "R02", "R03", "R04", "R05", "R06")):
    rng, days = np.random.default_rng(0), len(noise_ps["AAA"])
    truth = simulate_clocks(FIRST, days, satellites=satellites, faults=Faults.none()).truth
    for centre, by_day in noise_ps.items():
        for number, sigma_ps in enumerate(by_day):
            day = select_days(truth, *[FIRST + number * ONE_DAY] * 2)
            bias = day.clock_bias + rng.normal(rng.normal(0, 2e-8), sigma_ps * 1e-12, day.clock_bias.shape)
            name = f"{centre}0MGXFIN_{FIRST + number * ONE_DAY:%Y%j}0000_01D_05M_CLK.CLK"
            write_clocks(day.assign(clock_bias=bias).assign_attrs(agency=centre), folder / name)


def test_a_backfill_of_three_centres_ranks_them_over_time(tmp_path, prefect_server):
    write_centres(tmp_path / "in")
    (config := tmp_path / "settings.toml").write_text('[forecast]\nmodel = "rate"\ncompared = []\n')
    backfill(
        FIRST, FIRST + 2 * ONE_DAY, store=tmp_path / "s", folder=tmp_path / "in", config=config, workers=1
    )
    job = Job.reading(load_settings(config, store=tmp_path / "s"))
    report, client = read_page(job.store.report_path), TestClient(site_app(job))

    ranks = report.rows("The centres ranked")
    assert [(row["centre"], row["rank"], row["days"]) for row in ranks] == [
        (centre, str(place), "3") for place, centre in enumerate(NOISE_PS, start=1)
    ]
    assert page_of(client, "/clocks/constellation/R").rows("The centres ranked") == ranks
    shown = csv_of(client, "/clocks/constellation/R?csv=noise-of-each-centre")
    for centre, planted_ps in NOISE_PS.items():
        np.testing.assert_allclose(report.traces("Noise of each centre")[centre]["y"], planted_ps, rtol=0.25)
        np.testing.assert_allclose(shown.y[shown.series == centre], planted_ps, rtol=0.25)
    assert "against combined-final (final, 100% of the cases)" in report.text


def test_a_centres_name_is_no_formula_in_a_csv():
    history = pd.DataFrame({"day": pd.Timestamp(FIRST), "centre": ["=1+1"], "sigma_s": 1e-11, "weight": 1.0})
    figure, _ = centre_figures(history, Periods.of(FIRST, FIRST))
    assert "".join(csv_text(figure_table(figure))).splitlines()[1] == "'=1+1,2024-03-01T12:00:00,10.0"
