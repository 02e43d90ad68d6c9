"""Writing GLONASS CDMA messages: netCDF, RINEX 4.02 records, or a table of their strings."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from gnsscore.dataset import Floats
from gnsscore.files import write_bytes
from gnsscore.formats.navigation.records import FIELDS, KIND_INDEX, KINDS, WEEK_S
from gnsscore.formats.navigation.rinex import FIELD_WIDTH
from gnsscore.formats.writing import TABLE_ENDINGS, ending_of, write_table
from gnsscore.orbits import fields
from gnsscore.orbits.arcs import SHORT_SPAN_S
from gnsscore.orbits.strings import SIGNALS, parse_signal
from gnsscore.orbits.transmission import message_fields, message_strings
from gnsscore.time import DAY_S, SECOND, from_gps, gps_seconds

EPHEMERIS_ENDINGS = (".nc", ".rnx", *TABLE_ENDINGS)
_LINES = KINDS[KIND_INDEX["R", "L3OC"]].lines


def write_ephemerides(
    messages: xr.Dataset, path: str | Path, *, signals: Iterable[str] = tuple(SIGNALS)
) -> None:
    """Write the result of `make_ephemerides`, whole or not at all.

    .nc keeps everything. .rnx is a RINEX 4.02 navigation file with a record for each of `signals`; the
    format has no place for the long-term parameters. .csv and .parquet hold `message_strings`.
    """
    ending = ending_of(path, EPHEMERIS_ENDINGS)
    if ending == ".nc":
        from gnsscore.formats.netcdf import write_netcdf

        write_netcdf(messages, path)
    elif ending == ".rnx":
        text = _rinex_text(message_fields(messages), [parse_signal(signal) for signal in signals])
        write_bytes(path, "".join(text).encode())
    else:
        write_table(message_strings(messages, signals=signals), path)


def _rinex_text(table: pd.DataFrame, signals: list[str]) -> Iterator[str]:
    utc = from_gps(table.time, "UTC")
    header = [
        (f"{4.02:9.2f}{'':11}{'NAVIGATION DATA':20}R", "RINEX VERSION / TYPE"),
        ("gnssclock", "PGM / RUN BY / DATE"),  # no date: the same messages give the same bytes
        ("Fitted to precise orbits and clocks; never broadcast", "COMMENT"),
        *((f"{leap:6}", "LEAP SECONDS") for leap in (table.time.values[:1] - utc[:1]) // SECOND),
        ("", "END OF HEADER"),
    ]
    yield from (f"{text:60}{label}\n" for text, label in header)
    epochs = pd.DatetimeIndex(utc).strftime("%Y %m %d %H %M %S")
    for satellite, epoch, numbers in zip(
        table.satellite, epochs, _numbers(table, gps_seconds(utc)), strict=True
    ):
        cells = [
            " " * FIELD_WIDTH if np.isnan(value) else f"{value:19.12E}" for value in numbers.ravel().tolist()
        ]
        cells[0] = epoch
        lines = "\n    ".join("".join(cells[at : at + FIELDS]) for at in range(0, len(cells), FIELDS))
        yield from (f"> EPH {satellite} {signal}\n{satellite} {lines}\n" for signal in signals)


def _numbers(table: pd.DataFrame, utc_s: Floats) -> Floats:
    """By record, line and field, as in tables A16 and A17 of RINEX 4.02."""
    numbers = np.zeros((len(table), _LINES, FIELDS))
    tau, gamma, beta = (table[name] * field.unit for name, field in fields.CLOCK.items())
    numbers[:, 0, 1:] = np.c_[0 - tau, gamma, beta]
    for place, (prefix, field) in enumerate(
        {"": fields.POSITION, "v": fields.VELOCITY, "a": fields.ACCELERATION}.items()
    ):
        numbers[:, 1:4, place] = table[[prefix + axis for axis in "xyz"]] * field.unit / 1000
    numbers[:, 2, 3] = table.validity
    numbers[:, 4, 1] = 4 * table.re + table.rt
    numbers[:, 4, 2:] = table[["ee", "et"]] * fields.AGE.unit / DAY_S
    numbers[:, 8] = np.c_[table.fe, table.ft, np.nan * utc_s, (utc_s - SHORT_SPAN_S) % WEEK_S]
    return numbers
