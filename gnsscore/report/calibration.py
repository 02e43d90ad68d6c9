"""A calibration's page: its results, and each stage's residuals against time, elevation and channel."""

import numpy as np
import pandas as pd

from gnsscore.delays.results import Calibration
from gnsscore.plots.figure import GREY, Axis, Figure, Line, Points, Trace, colour
from gnsscore.report.page.blocks import Block, Choice, Note, Page, Section, Table
from gnsscore.report.page.render import render_page

_STAGES = {
    "station": ("Station", "Station delay", "each satellite's delay and any drift or clock"),
    "antenna": ("Antenna", "Axis offset", "the axis offset, a drift and each satellite's or pass's level"),
    "link": ("Link", "Second link", "the navigation range, a drift and each satellite's delay"),
}
_MOST_POINTS = 4000  # in a figure
_DETAILS = ("satellite_delay", "channel_delay")


def calibration_page(calibration: Calibration) -> str:
    """One HTML file that needs no network."""
    table, residuals = calibration.table, calibration.residuals
    sections = [Section("Results", "Results", [_table("Estimates", table[~table.parameter.isin(_DETAILS)])])]
    for stage, (name, title, removed) in _STAGES.items():
        signals = {
            f"{system} {signal}": _signal(
                stage, own, table[(table.system == system) & (table.signal == signal)], removed
            )
            for (system, signal), own in residuals[residuals.stage == stage].groupby(
                ["system", "signal"], sort=False
            )
        }
        sections += [Section(name, title, [Choice(f"{name} signal", signals)])] if signals else []
    subtitle = f"Against {calibration.reference or 'the range model'}. Metres; GPS time."
    notes = [Note(text) for text in calibration.notes]
    return render_page(Page(f"Delays of {calibration.station}", subtitle, sections, notes))


def _signal(stage: str, residuals: pd.DataFrame, rows: pd.DataFrame, removed: str) -> list[Block]:
    every = -(-len(residuals) // _MOST_POINTS)
    shown = residuals[residuals.used].iloc[::every]
    caption = f"Normal points less {removed}" + (f"; one in {every} is drawn." if every > 1 else ".")
    caption += f" {(~residuals.used).sum()} outliers are left out." if not residuals.used.all() else ""
    axes = {"time": "GPS time", "elevation_deg": "elevation, degrees", "channel": "GLONASS channel"}
    blocks: list[Block] = []
    for column, label in axes.items():
        if len(known := shown.dropna(subset=column)):
            traces = [
                Points(
                    own[column].to_numpy(None if column == "time" else float),
                    own.residual_m,
                    name,
                    colour=colour(n),
                    size=3,
                )
                for n, (name, own) in enumerate(known.groupby("satellite"))
            ]
            title = f"Residuals against {column.removesuffix('_deg')}"
            blocks.append(Figure(title, caption, traces, Axis(label), Axis("residual, m")))
    delays = rows[(rows.satellite != "") & rows.value.notna()]
    if stage != "antenna" and len(delays):
        blocks += [_by_satellite(delays, rows), _table("By satellite", delays)]
    return blocks


def _by_satellite(delays: pd.DataFrame, rows: pd.DataFrame) -> Figure:
    by_channel, sigma = delays.channel.notna().all(), 2 * delays.sigma.fillna(0)
    x = delays.channel.to_numpy(float) if by_channel else delays.satellite.to_numpy(str)
    middle = round(delays.value.median())
    y = delays.value - middle
    notes = [f"{row.satellite}: {row.value:.3f} m" for row in delays.itertuples()]
    traces: list[Trace] = [Points(x, y, "satellites", interval=(y - sigma, y + sigma), notes=notes)]
    common = rows.dropna(subset="value").groupby("parameter").value.first()
    if by_channel and "channel_slope" in common:
        ends = np.array([x.min(), x.max()])
        level = common.get("station_delay", common.get("signal_delay"))
        traces.append(Line(ends, level - middle + common.channel_slope * ends, "fitted line", colour=GREY))
    title, axis = ("Delay against channel", "GLONASS channel") if by_channel else ("Delay by satellite", "")
    return Figure(
        title,
        "Bars are two standard deviations.",
        traces,
        Axis(axis),
        Axis(f"delay less {middle} m" if middle else "delay, m"),
    )


def _table(title: str, rows: pd.DataFrame) -> Table:
    cells = [
        [
            row.parameter,
            f"{row.system} {row.signal}",
            row.satellite,
            "" if pd.isna(row.channel) else str(row.channel),
            "cannot be known" if np.isnan(row.value) else f"{row.value:.3f}",
            "" if np.isnan(row.sigma) else f"{row.sigma:.3f}",
            row.unit,
        ]
        for row in rows.itertuples()
    ]
    columns = ["parameter", "signal", "satellite", "channel", "value", "sigma", "unit"]
    return Table(
        title, "A positive delay lengthens the station's ranges.", columns, cells, labels=3, wide=True
    )
