"""The Wettzell pair, the Esbjerg day, and plain arithmetic to check a calibration against."""

import numpy as np
import pandas as pd

from gnsscore import read_clocks
from gnsscore.delays import RangeModel, Station, calibrate, read_observations

FOLDER = "observations/wettzell-pair-2020-06-25"


def wettzell(data):
    """The station's file and the reference's."""
    return [data / FOLDER / f"{name}00DEU_R_20201770000_01D_30S_MO_120epoch.rnx" for name in ("WTZZ", "WTZR")]


def orbits(data):
    return sorted((data / FOLDER).glob("GRG*"))


def esbjerg(data):
    """The station, its range model, and the products that the model rests on."""
    folder = data / "observations/esbjerg-2020-06-25"
    products = read_clocks(sorted(folder.glob("GRG*")), orbits=True, systems=["G", "R"])
    model = RangeModel(products, gpt3=data / "aux/gpt3_5.grd")
    return Station(next(folder.glob("*MO.crx.gz"))), model, products


def pair(station, reference, **options):
    return calibrate(Station(station), reference=Station(reference), **options).table


def halves(path, folder):
    """A RINEX 3 file as two, cut at its middle epoch."""
    header, *epochs = path.read_text().split("\n>")
    parts = epochs[: len(epochs) // 2], epochs[len(epochs) // 2 :]
    paths = [folder / f"{number}-{path.name}" for number in (1, 2)]
    for target, part in zip(paths, parts, strict=True):
        target.write_text("\n>".join([header, *part]).rstrip("\n") + "\n")
    return paths


def less_plain_means(table, station, reference):
    """Each `satellite_delay` less the mean of that satellite's single differences, with their count."""
    ours, theirs = (read_observations(path, kinds="CP") for path in (station, reference))
    differences = ours - theirs
    plain = differences.mean("time").to_array("signal").to_series()
    counts = differences.count("time").to_array("signal").to_series()
    delays = table[table.parameter == "satellite_delay"].set_index(["signal", "satellite"]).value
    return pd.DataFrame({"difference": delays - plain, "count": counts}).dropna()


def disagreement(first, second):
    """The differences of two tables' rows, in their joint standard deviations."""
    both = first.merge(second, on=["parameter", "system", "signal", "satellite", "channel"])
    scores = (both.value_x - both.value_y) / np.hypot(both.sigma_x, both.sigma_y)
    return both.assign(z=scores).dropna(subset="z")
