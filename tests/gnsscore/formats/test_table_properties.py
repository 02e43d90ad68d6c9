"""Seeded tables in many spellings: each reads to its true values, or is refused with the option to give."""

import random
from datetime import datetime, timedelta

import numpy as np
import pytest

from gnsscore.errors import FormatError
from gnsscore.formats import read_clocks
from tests.gnsscore.formats.samples import save, workbook

pytestmark = pytest.mark.filterwarnings("ignore::gnsscore.errors.GnssClockWarning")

# The seconds by which each is ahead of GPS time, from 2017 on. None of the last four can be understood.
SCALES = {
    **{"GPS": 0, "GPST": 0, "UTC": -18, "UTC(SU)": -18, "GMT": -18, "TAI": 19, "BDT": -14, "GST": 0},
    **dict.fromkeys(("MSK", "МСК", "мск", "Moscow", "московское", "UTC+3", "UTC+03:00", "МДВ"), 10782),
    **{"UTC-5": -18018, "UTC+5:30": 19782, "МСК+4": 25182},
    **{"CET": 3582, "local": 7182, "ШВ ГЛОНАСС": 10782, "TT": 51},
}
UNITS_S = {
    **{"s": 1, "с": 1, "ms": 1e-3, "мс": 1e-3, "us": 1e-6, "мкс": 1e-6, "ns": 1e-9, "нс": 1e-9, "nsec": 1e-9},
    **{"ps": 1e-12, "пс": 1e-12, "m": 1 / 299792458, "м": 1 / 299792458, "mm": 1e-3 / 299792458},
    **{
        "1e-9 s": 1e-9,
        "10^-6 с": 1e-6,
        "x1e-12 s": 1e-12,
        "0.1 ns": 1e-10,
        "100 ps": 1e-10,
        "0.01 мкс": 1e-8,
    },
    **{"x10 ns": 1e-10, "ns*10": 1e-10, "ticks": 2.5e-9, "десятки нс": 1e-8, "ns/10": 1e-10},
}
SPLITS = {
    "time@": "%Y-%m-%dT%H:%M:%S",
    "Эпоха@": "%d.%m.%Y %H:%M:%S",
    "Date|Time@": "%d %b %Y|%I:%M:%S %p",
    "Дата|Время@": "%d.%m.%Y|%H:%M:%S",
    "date@|hh|mm|ss": "%Y-%m-%d|%H|%M|%S",
    "Дата@|ч|м|с": "%d.%m.%Y|%H|%M|%S",
    "date@|hhmmss": "%Y%m%d|%H%M%S",
    "epoch@|sec": "%Y/%m/%d %H:%M|%S",
    "yyyy|mm|dd|hour@|mm|ss": "%Y|%m|%d|%H|%M|%S",
    "Год|Месяц|День|Час@|Минута|Секунда": "%Y|%m|%d|%H|%M|%S",
    "year|doy|time@": "%Y|%j|%H:%M:%S",
    "MJD@": "{mjd:.8f}",
    "MJD@|sod": "{day}|{sod}",
    "Datum@|Std|Min|Sek": "%d.%m.%Y|%H|%M|%S",
    "date@|heure|mn|ss": "%Y-%m-%d|%H|%M|%S",
    "date@|hh|xx": "%Y-%m-%d|%H|{seconds_of_hour}",
    "date@|hora": "%Y-%m-%d|%H:%M:%S",
}
WEEKS = {"GPS": (0, 0), "BDT": (1356, -14), "BDS": (1356, -14), "GST": (1024, 0), "Galileo": (0, 0)}
WIDE = {"R0#": 1, "R0#-UTC": 1, "Поправка R0#": 1, "UTC(SU)-R0#": -1, "ref - R0#": -1, "maser-R0#": -1}
LONG = {"bias": 1, "clock offset": 1, "Поправка": 1, "sat-ref": 1, "ref-sat": -1, "ШВС-БШВ": -1}
TITLES = {
    **dict.fromkeys(("All values in {}", "Clock offsets ({})", "Поправки в {}", "Unit: {}"), 1),
    **dict.fromkeys(("UTC(SU) - clock [{}]", "ШВС-БШВ в {}", "Table of reference minus satellite ({})"), -1),
}
BRACKETS = ("{} ({})", "{} [{}]", "{}, {}")


def time_columns(rng, times):
    if rng.random() < 0.15:
        system = rng.choice(list(WEEKS))
        first_week, ahead_s = WEEKS[system]
        counts = [divmod(int((t - datetime(1980, 1, 6)).total_seconds()) + ahead_s, 604800) for t in times]
        return [f"{system} week", "sow"], [[str(week - first_week), str(sow)] for week, sow in counts]
    split, scale = rng.choice(list(SPLITS)), rng.choice(list(SCALES))
    rows = []
    for time in (time + timedelta(seconds=SCALES[scale]) for time in times):
        day, sod = divmod(int((time - datetime(1858, 11, 17)).total_seconds()), 86400)
        counts = {"mjd": day + sod / 86400, "day": day, "sod": sod, "seconds_of_hour": sod % 3600}
        rows.append(time.strftime(SPLITS[split]).format(**counts).split("|"))
    return split.replace("@", rng.choice(BRACKETS).format("", scale)).split("|"), rows


def table(rng):
    """Rows of cells, and the true times and values of R01 and R02."""
    start = datetime(2017, 2, 1) + timedelta(seconds=rng.randrange(9 * 365 * 86400))
    times = [start + timedelta(seconds=n * 1237) for n in range(4)]
    bias = np.array([[rng.uniform(-1e-4, 1e-4) for _ in range(2)] for _ in times])
    headings, rows = time_columns(rng, times)
    forms, unit = rng.choice([WIDE, LONG]), rng.choice(list(UNITS_S))
    form, mark = rng.choice(list(forms)), rng.choice(".,")
    heading = rng.choice(BRACKETS).format(form, unit)
    sign, title = forms[form], []
    if form in ("R0#", "bias") and rng.random() < 0.7:  # a title says what the heading would
        sentence = rng.choice(list(TITLES))
        heading, sign, title = form, TITLES[sentence], [[sentence.format(unit)]]
    cells = [[f"{sign * value / UNITS_S[unit]:.13e}".replace(".", mark) for value in pair] for pair in bias]
    if forms is WIDE:
        headings += [heading.replace("#", slot) for slot in "12"]
        rows = [row + pair for row, pair in zip(rows, cells, strict=True)]
    else:
        headings += [rng.choice(["sat", "НКА", "Спутник"]), heading]
        rows = [[*row, f"R0{n + 1}", pair[n]] for row, pair in zip(rows, cells, strict=True) for n in (0, 1)]
    return [*title, headings, *rows], np.array(times, "datetime64[ns]"), bias


def saved(rng, folder, rows):
    if rng.random() < 0.1:
        return workbook(folder, Sheet=rows)
    separator = rng.choice(";\t,")
    lines = (separator.join(f'"{cell}"' if separator in cell else cell for cell in row) for row in rows)
    text = "".join(line + "\r\n" for line in lines)
    return save(
        folder, text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1251", "cp866", "koi8-r"]))
    )


@pytest.mark.parametrize("count", [150, pytest.param(3000, marks=pytest.mark.slow)])
def test_no_table_is_misread(tmp_path, count):
    read = 0
    for seed in range(count):
        rows, times, bias = table(rng := random.Random(seed))
        try:
            clocks = read_clocks(saved(rng, tmp_path, rows))
        except FormatError as error:
            assert any(option in error.reason for option in ("--unit", "--time-scale", "--column")), rows[:2]
            continue
        assert clocks.satellite.values.tolist() == ["R01", "R02"], rows[:2]
        np.testing.assert_array_equal(clocks.time, times, str(rows[:2]))
        np.testing.assert_allclose(clocks.clock_bias, bias, rtol=1e-12, err_msg=str(rows[:2]))
        read += 1
    print(f"{read} of {count} tables read, and the others were refused")
    assert read > 0.4 * count  # about half are made with something that cannot be understood
