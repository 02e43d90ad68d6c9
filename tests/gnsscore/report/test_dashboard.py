"""The dashboard's numbers against the truth of the simulation, and its routes against careless requests."""

import re
import shutil
import tarfile
from dataclasses import replace
from datetime import date
from html import unescape

import httpx
import numpy as np
import pandas as pd
import pytest
from starlette.testclient import TestClient

from gnssclock.configs.settings import load_settings
from gnssclock.tasks.issue import issue_forecast
from gnssclock.tasks.job import Job
from gnssclock.tasks.report import write_report
from gnsscore.dataset import Flag
from gnsscore.orbits.periods import orbit_period_s
from gnsscore.report.dashboard.digests import clock_digest
from gnsscore.report.dashboard.span import Span
from gnsscore.simulation import Faults, simulate_clocks
from gnsscore.store.issued import issued_key
from gnsscore.store.layout import ISSUED, Key, Step
from gnsscore.store.overview import update_digest
from gnsscore.store.provenance import Recipe
from gnsscore.store.scores import open_scores
from gnsscore.store.store import Store
from gnsscore.store.unfinished import marked_unfinished
from tests.gnsscore.report.reading import ReadPage, csv_of, page_of, read_page
from tests.gnsscore.report.stores import FIRST, LAST, LONG_NOISE, fill_store, site_app, store_normalized
from tests.promises.test_stores import FORMATS

ALL = "from=2023-12-12&to=2024-01-20"
VIEWS = ["/clocks/", "/clocks/satellite/R02", "/clocks/constellation/R"]
TYPED = "</script><img src=x> =1+1"


@pytest.fixture(scope="module")
def client(full_job, report_path):
    return TestClient(site_app(full_job))


@pytest.fixture(scope="module")
def long_client(long_job):
    return TestClient(site_app(long_job))


@pytest.fixture
def long_copy(long_job, tmp_path):
    return replace(long_job, store=Store(shutil.copytree(long_job.store.root, tmp_path / "store")))


def files_of(store):
    return {path: (path.stat().st_mtime_ns, path.stat().st_size) for path in store.root.rglob("*")}


def test_zooming_in_reaches_the_products_own_samples(long_client, simulation):
    shown = csv_of(
        long_client, "/clocks/satellite/R03?from=2023-12-31T22:00&to=2024-01-01T01:00&csv=r03-phase"
    )
    product = simulation.final.clock_bias.sel(
        satellite="R03", time=slice("2023-12-31T22:00", "2024-01-01T00:30")
    )
    assert pd.to_datetime(shown.x).tolist() == pd.to_datetime(product.time).tolist()
    np.testing.assert_allclose(shown.y * 1e-6, product, rtol=0, atol=1e-15)


def test_a_long_range_loses_the_steps_of_the_product_and_shows_the_true_frequency(long_client, simulation):
    shown = csv_of(long_client, f"/clocks/satellite/R02?{ALL}&csv=r02-frequency")
    truth = simulation.truth.clock_bias.sel(satellite="R02")
    middles, half = pd.to_datetime(shown.x).to_numpy(), np.timedelta64(90, "m")
    true = (truth.reindex(time=middles + half).values - truth.reindex(time=middles - half).values) / 10800
    apart = pd.Series(shown.y * 1e-12 - true).dropna()
    apart -= apart.groupby(shown.x.str[:10]).transform("median")  # the product's own frequency of the day
    assert len(apart) > 300
    assert apart.abs().quantile(0.95) < 5e-14  # the steps of 6 ns at midnight would be 5e-13


@pytest.mark.parametrize("span", [ALL, "from=2024-01-01&to=2024-01-08"])
def test_the_spectrum_finds_the_planted_term_and_explains_the_allan_deviation(long_client, span):
    spectrum = csv_of(long_client, f"/clocks/satellite/R02?{span}&csv=r02-spectrum")
    (term,) = spectrum[spectrum.series == "orbital terms"].itertuples()
    assert (term.x, term.y) == (2, pytest.approx(LONG_NOISE.twice_per_orbit_s * 1e9, rel=0.15))

    curves = csv_of(long_client, f"/clocks/satellite/R02?{span}&csv=r02-stability")
    allan, orbital = (curves[curves.series == name] for name in ("OADEV", "orbital terms alone"))
    planted = 2 * LONG_NOISE.twice_per_orbit_s * np.sin(2 * np.pi * 7200 / orbit_period_s("R02")) ** 2 / 7200
    assert np.interp(7200, orbital.x, orbital.y) == pytest.approx(planted, rel=0.15, abs=0)
    assert allan.y[allan.x == 7200].item() == pytest.approx(
        np.hypot(planted, (1e-23 / 7200) ** 0.5), rel=0.15, abs=0
    )


def test_a_reset_is_listed_and_spoils_neither_frequency_nor_stability(long_client, simulation):
    (reset,) = simulation.events[simulation.events.kind == "reset"].itertuples()
    address, name = f"/clocks/satellite/{reset.satellite}?{ALL}", reset.satellite
    page = page_of(long_client, address)
    listed = [(row["GPS time"], row["kind"]) for row in page.rows(f"{name}: events, the newest first")]
    assert (f"{reset.time:%Y-%m-%d %H:%M}", "reset") in listed
    frequency = [each for each in page.traces(f"{name}: frequency")["frequency"]["y"] if each is not None]
    assert np.ptp(frequency) < 3  # 1e-12; the reset would be thousands
    assert max(page.traces(f"{name}: stability")["OADEV"]["y"]) < 1e-12


def test_the_grid_of_stability_shows_the_noise_that_was_put_in(long_client):
    cells = csv_of(long_client, "/clocks/constellation/R?csv=allan-deviation-at-1-h-by-satellite-and-day")
    medians = cells.groupby("y").z.median()
    assert cells.x.nunique() == 40
    np.testing.assert_allclose(medians.drop("R02"), (1e-23 / 3600) ** 0.5, rtol=0.15)
    assert medians.R02 > 1.5 * medians.R01


def test_errors_and_skill_equal_plain_sums_over_the_stored_cases(client, full_job):
    cases = open_scores(full_job.store).to_table().to_pandas()
    cases = cases.query(
        "source == 'sim-mgex-rapid' and model == 'two-stage' and horizon_s == 3600 and not unwell"
    )
    days = cases.groupby(["satellite", cases.origin.dt.strftime("%Y-%m-%d")])
    rms, naive = (
        days[name].agg(lambda errors: (errors**2).mean() ** 0.5) for name in ("error_s", "naive_error_s")
    )
    address = "/clocks/constellation/G?scores=sim-mgex-rapid&horizon=1h&csv={}-by-satellite-and-day"
    for plot, expected in (("error", rms * 1e9), ("skill", 100 * (1 - rms / naive))):
        cells = csv_of(client, address.format(plot))
        assert len(cells) > 8
        np.testing.assert_allclose(
            cells.z, expected[list(zip(cells.y, cells.x.str[:10], strict=True))], atol=1e-3
        )


def test_every_plot_has_its_own_csv(client):
    for view in VIEWS:
        html = client.get(view).text
        links = [unescape(link) for link in re.findall(r'class="csv" href="([^"]+)"', html)]
        assert len(set(links)) == html.count("data-figure") > 0
    assert all(len(csv_of(client, link)) for link in links)


def test_now_offers_the_newest_forecast(client):
    html = client.get("/clocks/").text
    downloads = re.findall(r'href="(/clocks/forecast/[^"]+)"', html)
    assert "/clocks/forecast/latest.clk" in downloads
    assert {client.get(link).status_code for link in downloads} == {200}
    assert "ran out at 2024-03-06 01:00" in html
    assert "8 of 8" in html


def test_now_names_the_flagged_and_the_absent_also_without_latest_files(job):
    issued = job.store.load(job.store.keys(Step.FORECASTS, ISSUED)[-1]).drop_sel(satellite="R04")
    issued.clock_flags.loc[{"satellite": "R03"}] |= np.uint16(Flag.UNWELL)
    later = issued_key(np.datetime64("2024-03-05T02:00"))
    job.store.save(later, issued.assign_attrs(absent="R04 2024-03-04T19:20:00"), Recipe({}))
    for path in (job.store.root / Step.FORECASTS).glob("latest.*"):
        path.unlink()
    page = page_of(TestClient(site_app(job)), "/clocks/")
    assert [(row["satellite"], row["state"]) for row in page.rows("Clocks to avoid")] == [
        ("R03", "flagged"),
        ("R04", "absent"),
    ]
    assert "Last seen 2024-03-04 19:20" in page.text
    assert "6 of 8" in page.text


def test_now_and_the_report_tell_the_same_error_at_the_moment_of_use(archive, tmp_path):
    settings = {"forecast": {"model": "rate", "compared": []}, "issue": {"replay": True}, "systems": ["R"]}
    job = fill_store(tmp_path, archive, FIRST, LAST, sources=["sim-mgex-rapid"], **settings)
    issue_forecast(job, np.datetime64("2024-03-05", "ns"))
    cases = open_scores(job.store, in_use=True).to_table().to_pandas().query("not unwell")
    rms_ns = ((cases.error_s**2).groupby(cases.satellite).mean() ** 0.5).median() * 1e9
    now = page_of(TestClient(site_app(job)), "/clocks/")
    for page in (now, read_page(write_report(job))):
        told = re.search(r"Error at the moment of use([\d.]+) ns", page.text)
        assert float(told[1]) == pytest.approx(rms_ns, rel=0.006)
    (row,) = now.rows("Intervals and flags at the moment of use")
    assert (row["constellation"], row["unflagged"]) == ("GLONASS", f"{len(cases):,}")


def test_runs_lead_into_prefect_and_their_names_stay_text(full_job):
    def run(number, store):
        state = {"state_name": "Failed", "state_type": "FAILED", "estimated_run_time": 75.2}
        return {
            "id": number,
            "name": TYPED,
            "parameters": {"store": store},
            "start_time": "2024-03-05T04:00:00Z",
            **state,
        }

    def now_with(answer):
        api = httpx.Client(base_url="http://127.0.0.1/api", transport=httpx.MockTransport(lambda _: answer))
        return (
            TestClient(site_app(full_job, prefect_api=api, prefect_ui="https://prefect.example"))
            .get("/clocks/")
            .text
        )

    html = now_with(httpx.Response(200, json=[run("a1", str(full_job.store.root)), run("b2", "/another")]))
    assert re.findall(r"https://prefect.example/runs/flow-run/(\w+)", html) == ["a1"]
    assert [(row["run"], row["took"]) for row in ReadPage(html).rows("Latest runs")] == [(TYPED, "75 s")]
    assert "does not answer" in ReadPage(now_with(httpx.Response(503))).text


def test_a_running_backfill_tells_how_far_it_has_come(long_copy):
    with marked_unfinished(long_copy.store.root, date(2023, 12, 12), date(2024, 2, 29)):
        page = page_of(TestClient(site_app(long_copy)), "/clocks/constellation/R")
    assert "2023-12-12 to 2024-02-29 is under way: 0% parsed, 50% normalized" in page.text


def test_a_store_without_digests_shows_its_newest_days_and_is_not_written_to(long_copy, long_client):
    shutil.rmtree(long_copy.store.root / "cache")
    before, client = files_of(long_copy.store), TestClient(site_app(long_copy))
    assert {client.get(view).status_code for view in VIEWS} == {200}
    assert "Left out: 9 older days of this range" in page_of(client, f"/clocks/satellite/R02?{ALL}").text
    month = "/clocks/satellite/R02?from=2023-12-22&to=2024-01-20&csv=r02-frequency"
    assert client.get(month).text == long_client.get(month).text
    assert files_of(long_copy.store) == before


def test_a_run_digests_only_the_days_that_changed_and_mends_a_damaged_digest(long_copy):
    store, digest, made = long_copy.store, clock_digest(("sim-final",)), []
    counting = replace(digest, make=lambda store, key: made.append(key.day) or digest.make(store, key))
    changed, gone = (Key(Step.NORMALIZED, "sim-final", date(2024, 1, day)) for day in (5, 7))
    store.save(changed, store.load(changed).drop_sel(satellite="R01"), Recipe({}))
    store.path(gone).unlink()
    for _ in range(2):
        update_digest(store, counting)
    assert made == [changed.day]
    grid = "/clocks/constellation/R?csv=allan-deviation-at-1-h-by-satellite-and-day"
    cells = csv_of(client := TestClient(site_app(long_copy)), grid)
    assert cells.x.str[:10].value_counts().reindex(["2024-01-05", "2024-01-07"], fill_value=0).tolist() == [
        5,
        0,
    ]

    (store.root / "cache/overview/clocks/2024.days.parquet").write_bytes(b"cut")
    pd.testing.assert_frame_equal(csv_of(client, grid), cells)
    update_digest(store, counting)
    assert len(made) == 1 + 19


def test_whole_years_come_by_month_with_the_figures_of_their_days(long_client):
    address = "/clocks/constellation/R?from={}&to={}&csv=allan-deviation-at-1-h-by-satellite-and-{}"
    for last in ("2024-12-31", "2024-01-10"):
        days = csv_of(long_client, address.format("2023-12-01", min(last, "2024-02-01"), "day"))
        months = csv_of(long_client, address.format("2022-01-01", last, "month"))
        np.testing.assert_allclose(months.z, days.groupby(["y", days.x.str[:7]]).z.median())


def test_a_months_error_is_that_of_all_its_cases(client, full_job):
    cases = open_scores(full_job.store).to_table().to_pandas()
    cases = cases.query(
        "source == 'sim-mgex-final' and model == 'two-stage' and horizon_s == 3600 and not unwell"
    )
    query = "from=2020-01-01&to=2025-01-01&scores=sim-mgex-final&horizon=1h&csv=error-by-satellite-and-month"
    cells = csv_of(client, f"/clocks/constellation/R?{query}")
    expected = (cases.error_s**2).groupby(cases.satellite).mean() ** 0.5 * 1e9
    np.testing.assert_allclose(cells.z, expected["R01":], rtol=1e-4)


def test_a_stream_that_fills_in_at_a_finer_rate_spoils_nothing(tmp_path):
    names, faults = ["R01", "R02", "R03", "R04"], Faults.none()
    clocks = simulate_clocks(FIRST, 3, satellites=names, step_s=60, faults=faults).final
    clocks = clocks.sel(time=slice("2024-03-03T17:59"))
    clocks = clocks.isel(
        time=(clocks.time.dt.minute % 15 == 0) | (clocks.time >= np.datetime64("2024-03-03T12"))
    )
    client = TestClient(site_app(store_normalized(tmp_path, clocks)))
    page = page_of(client, "/clocks/satellite/R02")
    assert "Samples present100.0%of 3 days" in page_of(client, "/clocks/satellite/R02?from=2024-01-01").text
    assert page.traces("R02: stability")["OADEV"]["x"][0] == 900
    assert "R02: spectrum" in page.figures
    assert None not in page.traces("R02: phase")["phase"]["y"]
    assert (
        len(csv_of(client, "/clocks/satellite/R02?from=2024-03-03T13:00&to=2024-03-03T14:00&csv=r02-phase"))
        == 60
    )


def test_a_damaged_day_is_a_gap(long_copy):
    long_copy.store.path(Key(Step.NORMALIZED, "sim-final", date(2024, 1, 19))).write_bytes(b"cut")
    shown = csv_of(
        TestClient(site_app(long_copy)), "/clocks/satellite/R01?from=2024-01-18&to=2024-01-20&csv=r01-phase"
    )
    assert set(shown.x.str[:10]) == {"2024-01-18", "2024-01-20"}


def test_an_empty_store_and_a_range_without_data_say_so(long_job, long_client, tmp_path):
    empty = TestClient(site_app(replace(long_job, store=Store.create(tmp_path))))
    for view in ("/clocks/", "/clocks/satellite/", "/clocks/constellation/"):
        assert re.search("No forecast has been issued|has no normalized", page_of(empty, view).text)
    for view in ("satellite/E11", "satellite/R01?to=2001-01-01", "constellation/galileo"):
        assert "has no normalized" in page_of(long_client, f"/clocks/{view}").text


@pytest.mark.parametrize(
    ("address", "status", "cause"),
    [
        ("satellite/R01?from=2000-01-01&to=2024-01-01", 400, "at most 20 years"),
        ("constellation/R?from=1990-01-01", 400, "at most 20 years"),
        ("satellite/R01?from=2024-01-02&to=2024-01-01", 400, "ends before it begins"),
        ("satellite/R01?from=2024-02-30", 400, "not a day"),
        ("satellite/R01?to=9999-01-01", 400, "outside GPS time"),
        ("constellation/R?horizon=soon", 400, "not a duration"),
        ("satellite/<img src=x>", 400, "not a satellite"),
        ("constellation/R?csv=../../store.json", 404, "has no plot"),
        ("assets/..%2Frender.py", 404, ""),
        ("assets/page.html", 404, "has no file"),
    ],
)
def test_a_wrong_request_is_refused_in_plain_text(client, address, status, cause):
    answer = client.get(f"/clocks/{address}")
    assert (answer.status_code, cause in answer.text) == (status, True)
    assert answer.headers["content-type"].startswith("text/plain")


def test_text_in_an_address_stays_text_and_names_no_folder(client):
    usual = page_of(client, "/clocks/constellation/R")
    for typed in (TYPED, "../parsed"):
        page = page_of(client, str(httpx.URL("/clocks/constellation/R", params={"scores": typed})))
        assert page.figures == usual.figures
        assert set(page.tags) == set(usual.tags)


def test_every_route_demands_the_password_and_only_reads(full_job):
    client = TestClient(site_app(full_job, login="gnssclock:secret"))
    for address in (*VIEWS, "/clocks/satellite/R02?csv=r02-phase", "/clocks/assets/view.js"):
        assert (
            client.get(address).status_code == client.get(address, auth=("gnssclock", "")).status_code == 401
        )
        assert client.post(address, auth=("gnssclock", "secret")).status_code == 405
    assert client.get(address, auth=("gnssclock", "secret")).status_code == 200


@pytest.mark.parametrize("seed", range(3))
def test_any_walk_over_the_buttons_of_the_range_keeps_an_address_that_reads_back(seed):
    span, rng = Span.of_days(date(2024, 3, 1), date(2024, 3, 7)), np.random.default_rng(seed)
    for step in rng.integers(4, size=200):
        span = span.moved(2 * step - 1) if step < 2 else span.zoomed(4.0 ** (2 * step - 5))
        assert Span.parse(*span.query.values(), usual=span) == span


@pytest.mark.parametrize("packed", FORMATS, ids=lambda path: path.name)
def test_the_store_of_any_release_shows_in_every_view_and_is_not_written_to(packed, tmp_path):
    with tarfile.open(packed) as archive:
        archive.extractall(tmp_path, filter="data")
    job = Job.reading(load_settings(store=tmp_path / "store"))
    before, client = files_of(job.store), TestClient(site_app(job))
    now, satellite, constellation = (page_of(client, view) for view in VIEWS)
    assert "95% interval of the newest GLONASS forecast" in now.figures
    assert {"R02: stability", "R02: forecast error by horizon", "R02: the latest forecast"} <= {
        *satellite.figures
    }
    assert any(title.startswith("Skill by satellite") for title in constellation.figures)
    assert files_of(job.store) == before
