import shutil
import socket
import threading
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
import uvicorn
from playwright.sync_api import expect, sync_playwright

from gnssclock.configs.settings import load_settings
from gnssclock.tasks.issue import issue_forecast
from gnsscore.plots.figure import Axis, Figure, Line
from gnsscore.report.page.blocks import Page, Section
from gnsscore.report.page.render import render_page
from tests.gnsscore.report.stores import site_app

PATIENCE_MS = 60_000
LATER = np.datetime64("2024-03-05T02:00", "ns")


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("needs Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def tab(browser):
    """A tab without a network, which must end with no complaint and no request but for the file."""
    tab, complaints = browser.new_page(offline=True, viewport={"width": 1400, "height": 900}), []
    tab.set_default_timeout(PATIENCE_MS)
    tab.on("console", lambda message: complaints.append(message.text))
    tab.on("pageerror", complaints.append)
    tab.on(
        "request",
        lambda request: request.url.startswith(("file:", "data:")) or complaints.append(request.url),
    )
    yield tab
    tab.close()
    assert not complaints


def test_a_satellites_plot_is_found_shows_values_and_zooms(tab, report_path):
    tab.goto(report_path.as_uri())
    tab.wait_for_selector("body[data-drawn=yes]")
    assert tab.locator(".plot:visible").count() == tab.locator(".plot:visible .cartesianlayer").count() > 12

    tab.locator("#forecasts .plot").first.scroll_into_view_if_needed()
    bar = tab.locator(".barlayer .trace").first.locator(".point").nth(1).bounding_box()
    tab.mouse.click(bar["x"] + bar["width"] / 2, bar["y"] + 10, delay=100)
    expect(tab.get_by_role("heading", name="R02: stability")).to_be_visible(timeout=20_000)

    tab.locator("#forecasts").get_by_role("button", name="GPS").click()
    tab.locator("#forecasts").get_by_role("link", name="G02").click()
    plot = tab.get_by_role("img", name="G02: the clock before and after normalization")
    plot.locator(".scatterlayer .js-line").first.wait_for(state="attached")
    tab.wait_for_selector("body[data-drawn=yes]")
    expect(plot).to_be_in_viewport()

    on_curve = "p => DOMPoint.fromPoint(p.getPointAtLength(40)).matrixTransform(p.getScreenCTM()).toJSON()"
    point = plot.locator(".scatterlayer .js-line").last.evaluate(on_curve)
    tab.mouse.move(point["x"], point["y"])
    expect(plot.locator(".hovertext")).to_contain_text("Mar", timeout=20_000)

    box, span = plot.bounding_box(), "plot => plot.layout.xaxis.range.map(Date.parse).reduce((a, b) => b - a)"
    whole = plot.evaluate(span)
    tab.mouse.move(box["x"] + 400, box["y"] + 100)
    tab.mouse.down()
    tab.mouse.move(box["x"] + 600, box["y"] + 200, steps=3)
    tab.mouse.up()
    assert plot.evaluate(span) < whole / 4

    table = tab.locator("figure:visible", has_text="Rank and noise")
    for _ in range(2):
        table.get_by_text("rank", exact=True).click()
    assert table.locator("td:nth-child(2)").all_inner_texts() == ["3", "2", "1"]


def test_markup_in_a_name_is_drawn_as_typed(tab, tmp_path):
    typed = '<a href="page.html">R&D</a> %{y}'
    figure = Figure(typed, typed, [Line([1, 2], [1, 2], typed), Line([1, 2], [2, 1], "other")], Axis(typed))
    (tmp_path / "page.html").write_text(
        render_page(Page(typed, typed, [Section("A", typed, [figure])])), "utf-8"
    )
    tab.goto((tmp_path / "page.html").as_uri())
    tab.wait_for_selector("body[data-drawn=yes]")
    assert tab.locator(".legendtext").all_text_contents() == [typed, "other"]
    assert tab.locator(".xtitle").text_content() == tab.title() == typed
    assert tab.locator("a").count() == 0


@contextmanager
def visiting(browser, job, **device):
    """A tab on our routes, served on loopback. It must end with no complaint, and ask no other host."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = f"http://127.0.0.1:{listener.getsockname()[1]}"
        server = uvicorn.Server(uvicorn.Config(site_app(job), log_level="warning"))
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        tab, complaints = browser.new_page(base_url=address, **device), []
        tab.set_default_timeout(PATIENCE_MS)
        tab.on("console", lambda message: "status of 400" in message.text or complaints.append(message.text))
        tab.on("pageerror", complaints.append)
        tab.on("request", lambda each: each.url.startswith((address, "data:")) or complaints.append(each.url))
        try:
            yield tab
        finally:
            tab.close()
            server.should_exit = True
            thread.join()
    assert not complaints


def drawn(tab):
    """How many plots the view has, once all are drawn."""
    tab.wait_for_selector("body[data-drawn=yes]")
    assert tab.locator(".plot").count() == tab.locator(".plot .cartesianlayer").count()
    return tab.locator(".plot").count()


def test_on_a_phone_each_view_is_reached_by_touch_and_fits_the_screen(browser, full_job, report_path):
    with visiting(
        browser, full_job, viewport={"width": 375, "height": 700}, is_mobile=True, has_touch=True
    ) as tab:
        tab.goto("/clocks/")
        for link, heading, plots in ((None, "Now", 1), ("G02", "G02", 9), ("Constellation", "GLONASS", 7)):
            if link:
                tab.get_by_role("link", name=link, exact=True).tap()
            assert drawn(tab) >= plots
            assert tab.locator("h1").inner_text() == heading
            assert tab.evaluate("document.documentElement.scrollWidth") == 375


def test_the_plots_shrink_with_the_window(browser, full_job):
    with visiting(browser, full_job, viewport={"width": 700, "height": 375}) as tab:
        tab.goto("/clocks/")
        drawn(tab)
        tab.set_viewport_size({"width": 375, "height": 700})
        tab.wait_for_function("() => document.documentElement.scrollWidth <= 375", timeout=PATIENCE_MS)


def test_now_shows_a_new_forecast_by_itself(browser, job):
    with visiting(browser, job, viewport={"width": 1400, "height": 900}) as tab:
        tab.clock.install()
        tab.goto("/clocks/")
        assert drawn(tab) == 2
        expect(tab.locator(".tiles")).to_contain_text("2024-03-06 01:00")
        issue_forecast(replace(job, settings=load_settings(forecast={"model": "rate"})), LATER)
        tab.clock.fast_forward(30_000)
        expect(tab.locator(".tiles")).to_contain_text("2024-03-06 02:00", timeout=PATIENCE_MS)
        with tab.expect_download() as download:
            tab.get_by_role("link", name="RINEX clock").click()
        assert "Origin 2024-03-05T02:00:00" in download.value.path().read_text()


def test_from_the_years_to_single_samples_and_back(browser, long_job):
    with visiting(browser, long_job, viewport={"width": 1400, "height": 900}) as tab:
        tab.goto("/clocks/constellation/R?from=2023-12-12&to=2024-01-20")
        drawn(tab)
        grid = tab.locator(".plot .nsewdrag").first.bounding_box()
        tab.mouse.click(grid["x"] + 100, grid["y"] + grid["height"] / 4, delay=100)
        tab.wait_for_url("**/satellite/R02?from=2023-12-12&to=2024-01-20")
        drawn(tab)

        area = tab.locator(".plot .nsewdrag").first.bounding_box()
        tab.mouse.move(area["x"] + area["width"] * 0.5, area["y"] + 100)
        tab.mouse.down()
        tab.mouse.move(area["x"] + area["width"] * 0.525, area["y"] + 100, steps=3)
        tab.mouse.up()
        tab.wait_for_url("**/R02?from=20*T*&to=2024-01-0*")
        drawn(tab)
        phase = tab.get_by_role("img", name="R02: phase")
        assert 44 <= phase.locator(".point").count() <= 52  # a day, every half hour
        with tab.expect_download() as download:
            tab.get_by_label("CSV of R02: phase").click()
        assert len(download.value.path().read_text().splitlines()) == 1 + phase.locator(".point").count()

        tab.get_by_label("from", exact=True).fill("last <b>spring</b>")
        tab.get_by_role("button", name="show").click()
        expect(tab.get_by_role("alert")).to_contain_text(
            "'last <b>spring</b>' is not a day", timeout=PATIENCE_MS
        )
        tab.go_back()
        expect(tab.locator("hgroup")).to_contain_text("2023-12-12 to 2024-01-20", timeout=PATIENCE_MS)
