"""The figures hold the results' own numbers, and the picture shows them as the figures say."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import gnsscore
from gnsscore import DataError, UsageError
from gnsscore.dataset import clock_dataset
from gnsscore.plots.figure import Axis, Band, Bars, Figure, Heatmap, Line, Points, Spans
from gnsscore.plots.picture.layout import draw, encode
from gnsscore.simulation import simulate_clocks

NAMES = [*(f"R{slot:02}" for slot in range(1, 10)), "G01", "G02", "G03"]


@pytest.fixture(scope="module")
def simulation():
    return simulate_clocks(date(2024, 3, 1), 2, satellites=NAMES, step_s=900)


@pytest.fixture(scope="module")
def clocks(simulation):
    return simulation.final


@pytest.fixture(scope="module")
def deviations(clocks):
    return gnsscore.stability(clocks, raw=True, confidence=0.683)


def curves(plot, panel=0):
    return [line.get_ydata() for line in plot.to_matplotlib().axes[panel].lines]


def words_of(plot, **options):
    texts = plot.to_matplotlib(**options).findobj(lambda part: hasattr(part, "get_text"))
    return " ".join(word for text in texts for word in text.get_text().split())


def test_stability_is_drawn_as_it_was_computed_and_says_how(deviations):
    plot, own = gnsscore.plot(deviations, satellite="R02"), deviations[deviations.satellite == "R02"]
    np.testing.assert_array_equal(curves(plot)[0], own.value[own.statistic == "oadev"])
    np.testing.assert_allclose(curves(plot, 1)[0], own.value[own.statistic == "tdev"] * 1e9)
    assert "68.3% chi-square intervals. The series are taken as they are." in words_of(plot)
    saved = pd.DataFrame(own.drop(columns=["noise", "edf"]).to_dict())
    assert "%" not in words_of(gnsscore.plot(saved))


def test_a_forecast_is_drawn_in_its_95_percent_interval(clocks):
    ahead = gnsscore.forecast(clocks, "6h", model="linear", at="2024-03-02 12:00")
    axes = gnsscore.plot(ahead, clocks, satellite="R02").to_matplotlib().axes[0]
    outline = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert outline.max() == pytest.approx(
        1.96e9 * ahead.clock_sigma.sel(satellite="R02").values.max(), rel=1e-3
    )
    assert axes.lines[0].get_xdata()[-1] == np.datetime64("2024-03-02T12:00")


def test_a_forecast_names_the_clocks_that_it_lacks_also_from_its_file(clocks, tmp_path):
    stopped = clocks.clock_bias.where((clocks.satellite != "R03") | (clocks.time < clocks.time[20]))
    ahead = gnsscore.forecast(stopped, "1h", model="linear", at="2024-03-03 12:00")
    gnsscore.write_clocks(ahead, tmp_path / "ahead.nc")
    assert "Absent, with no forecast: R03." in words_of(gnsscore.plot(tmp_path / "ahead.nc", system="R"))


def test_a_bare_picture_has_the_panels_alone(deviations):
    plot = gnsscore.plot(deviations, satellite="R02")
    assert all(part in words_of(plot) for part in ("Stability of R02", "chi-square", "(b) Time deviation"))
    bare = words_of(plot, bare=True)
    assert [part in bare for part in ("Stability of R02", "chi-square", "(b) Time deviation")] == [0, 0, 1]


def test_one_wild_clock_does_not_flatten_the_differences_of_the_others(simulation, clocks):
    wild = simulation.rapid.clock_bias + 1e-5 * (clocks.satellite == "R04")
    plot = gnsscore.plot(gnsscore.compare(wild.rename(None), clocks), wild.rename(None), clocks, system="R")
    assert plot.to_matplotlib().axes[-1].get_ylim()[1] < 50
    assert "Beyond the scale: R04." in words_of(plot)


def test_the_curves_of_normalization_differ_by_its_correction(clocks):
    normalized = gnsscore.normalize(clocks)
    before, after, *_ = curves(gnsscore.plot(normalized, satellite="R02"))
    correction = normalized.clock_correction.sel(satellite="R02").values * 1e9
    assert np.nanmax(abs(correction)) > 0.5
    np.testing.assert_allclose(after - before, correction + 0 * before, atol=1e-6)


def test_the_difference_drawn_has_the_rms_of_the_table(simulation, clocks):
    table = gnsscore.compare(simulation.rapid, clocks)
    difference = curves(gnsscore.plot(table, simulation.rapid, clocks, satellite="R02"))[0]
    assert np.nanmean(difference**2) ** 0.5 == pytest.approx(table.set_index("satellite").rms_s["R02"] * 1e9)


def test_a_backtest_is_drawn_as_the_median_satellites_rms(clocks):
    table = gnsscore.backtest(clocks, model="linear", horizons="1h,3h", every="6h")
    errors = table[table.satellite.str[0] == "R"].set_index(["horizon_s", "satellite"]).error_s * 1e9
    rms = (errors**2).groupby(level=[0, 1]).mean() ** 0.5
    saved = table.astype({"origin": str})  # as a CSV file gives it back
    np.testing.assert_allclose(curves(gnsscore.plot(saved, system="R"))[0], rms.groupby(level=0).median())


def test_each_constellation_gets_a_row_and_a_gallery_one_time_axis(deviations, clocks):
    titles = [axes.get_title("left") for axes in gnsscore.plot(deviations).to_matplotlib().axes]
    assert [title.partition(":")[0] for title in titles] == [
        "(a) GLONASS",
        "(b) GLONASS",
        "(c) GPS",
        "(d) GPS",
    ]
    stopped = clocks.clock_bias.where((clocks.satellite != "R03") | (clocks.time < clocks.time[50]))
    _, *gallery = gnsscore.plot(stopped, system="R").to_matplotlib().axes
    assert len(gallery) == 9
    assert len({axes.get_xlim() for axes in gallery}) == 1


def test_a_users_name_stays_text(tmp_path):
    name, times = r"<b>$\frac$ maser", np.datetime64("2024-03-01") + np.arange(50) * np.timedelta64(60, "s")
    plot = gnsscore.plot(clock_dataset(times, [name], np.sin(np.arange(50))[:, None] * 1e-9))
    for file in ("one.PDF", "page.html"):
        plot.save(tmp_path / file)
    assert b"Type3" not in (tmp_path / "one.PDF").read_bytes()
    assert "<b>$" not in (tmp_path / "page.html").read_text()
    picture, size = plot._repr_png_()
    assert picture.startswith(b"\x89PNG")
    assert size == {"width": 792}


def test_every_kind_of_trace_is_drawn_where_its_categories_stand():
    names, days = ["b", "a"], np.arange("2024-03-01", "2024-03-03", dtype="M8[D]")
    traces = [
        Points(["a", "b"], [1.0, 900.0], "points", ceiling=10, interval=([0.5, 1], [2, 3])),
        Line(["a", "b"], [np.nan, 2.0], "line"),
        Line(["a", "b"], [5.0, 5.0], "hidden", hidden=True),
        Band(["a", "b"], [1, 1], [3, 3], "line"),
        Bars(["a"], [1.0], "bars"),
    ]
    cells = Heatmap(
        days, names, [[1, 2], [3, np.nan]], colours=((0, "#fff"), (1, "#000")), span=(1, 9), log=True
    )
    canvas = draw(
        "title",
        [
            Figure("first", "", traces, Axis(categories=names), limits={4: "limit"}, marks={"a": "mark"}),
            Figure("second", "", [cells, Spans(days[:1], days[1:], ["a"], "gap")], y=Axis(categories=names)),
        ],
    )
    arrow, point, line, lone, *_ = (each.get_xydata().tolist() for each in canvas.axes[0].lines)
    assert (arrow, point, line[1], lone) == ([[0, 10]], [[1, 1]], [0, 2], [[0, 2]])
    assert [text.get_text() for text in canvas.axes[0].get_legend().texts] == ["points", "line", "bars"]
    assert canvas.axes[1].get_ylim() == (1.5, -0.5)
    assert b"<svg" in encode(canvas, "svg")


def test_what_cannot_be_drawn_is_named(clocks, deviations, tmp_path):
    for error, cause, call in (
        (UsageError, "not one of stability", lambda: gnsscore.plot(deviations.drop(columns="value"))),
        (UsageError, "only a forecast", lambda: gnsscore.plot(deviations, clocks)),
        (UsageError, r"\.png, \.svg", lambda: gnsscore.plot(deviations).save(tmp_path / "plot.jpg")),
        (DataError, "has no E", lambda: gnsscore.plot(deviations, system="Galileo")),
        (DataError, "nothing to draw", lambda: gnsscore.plot(clocks.clock_bias.where(False))),
    ):
        with pytest.raises(error, match=cause):
            call()
