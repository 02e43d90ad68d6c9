import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from gnsscore.plots.figure import Axis, Figure, Line
from gnsscore.report.page.blocks import Page, Section
from gnsscore.report.page.render import render_page

PATIENCE_MS = 120_000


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
