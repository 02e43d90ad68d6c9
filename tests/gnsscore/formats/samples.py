"""Small clock and SP3 files, typed as producers write them."""

import numpy as np

from gnsscore.dataset import clock_dataset
from gnsscore.formats.products.sp3 import with_orbits


def clk(*records, version="3.00", scale="GPS", agency="LAB", header=()):
    width = 65 if version == "3.04" else 60
    lines = [
        (f"{version:>9}{'':11}C", "RINEX VERSION / TYPE"),
        (f"   {scale}", "TIME SYSTEM ID"),
        (agency, "ANALYSIS CENTER"),
        *header,
        ("", "END OF HEADER"),
    ]
    return "".join(f"{text:<{width}}{label}\n" for text, label in lines) + "".join(f"{r}\n" for r in records)


def clk_record(name="R01", epoch="2021 12 07 00 00  0.000000", bias="0.123456789012E-03", sigma=""):
    return f"AS {name:<4} {epoch}  {2 if sigma else 1}   {bias:>19} {sigma:>19}".rstrip()


def sp3(
    *epochs, start="2021-12-07", step=900, declared=None, scale="GPS", kind="FIT", agency="LAB", comments=()
):
    """Each epoch is a list of records."""
    times = (np.datetime64(start, "s") + np.timedelta64(step, "s") * np.arange(len(epochs))).tolist()
    stamps = [f"{t.year} {t.month:2} {t.day:2} {t.hour:2} {t.minute:2} {t.second:11.8f}" for t in times]
    lines = [
        f"#dP{stamps[0]} {declared or len(epochs):7} ORBIT IGS14 {kind} {agency:>4}",
        f"## 2187 172800.00000000 {step:14.8f} 59555 0.0000000000000",
        f"+  {len(epochs[0]):3}   {''.join(record[1:4] for record in epochs[0][:17])}",
        f"%c M  cc {scale} ccc cccc",
        "%f  1.2500000  1.025000000  0.00000000000  0.000000000000000",
        *(f"/* {comment}" for comment in comments),
    ]
    for stamp, records in zip(stamps, epochs, strict=True):
        lines += [f"*  {stamp}", *records]
    return "\n".join([*lines, "EOF\n"])


def sp3_record(name="R01", clock_us=1.0, xyz=(10000.5, -20000.25, 3000.125), tail=""):
    return f"P{name}" + "".join(f"{value:14.6f}" for value in (*xyz, clock_us)) + tail


PREDICTED = " " * 15 + "P   P"


def save(folder, content, name="file"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def random_clocks(seed, epochs=6, names=("E36", "G05", "R01", "R27"), step_s=30):
    """Simulated clocks with sigmas, gaps, a predicted tail and orbits."""
    rng = np.random.default_rng(seed)
    start = np.datetime64("1999-12-31T23:58", "ns") + np.timedelta64(rng.integers(10_000), "D")
    times = start + np.timedelta64(step_s, "s") * np.arange(epochs)
    shape = epochs, len(names)
    bias = rng.normal(size=shape) * 10.0 ** rng.integers(-9, -2, shape[1])
    bias[1:-1][rng.random((epochs - 2, shape[1])) < 0.2] = np.nan
    sigma = rng.uniform(5e-12, 5e-9, shape) + 0 * bias
    flags = (np.arange(epochs)[:, None] >= rng.integers(2, epochs, shape[1])) & ~np.isnan(bias)
    clocks = clock_dataset(times, names, bias, sigma, flags, agency="SIM", clock_origin="precise")
    return with_orbits(clocks, times, rng.uniform(-2.6e7, 2.6e7, (*shape, 3)), None)


def cggtts(*tracks, version="2E", lab="LAB"):
    """Each track is (satellite, MJD, STTIME, TRKL, REFSV, signal). The checksums are right."""
    kind = {"01": "GGTTS GPS", "02": "CGGTTS GPS/GLONASS"}.get(version, "CGGTTS     GENERIC")
    header = [f"{kind} DATA FORMAT VERSION = {version}", f"LAB = {lab}", "REF = UTC(LAB)", "CKSUM = "]
    header[-1] += _checksum("".join(header))
    first, system, tail = ("SAT", "SYS", "FR HC FRC ") if version == "2E" else ("PRN", "GPS", "")
    tail = "FR HC FRC " if version == "02" else tail
    lines = [
        *header,
        "",
        f"{first} CL  MJD  STTIME TRKL ELV AZTH   REFSV      SRSV     REF{system}  SR{system}  DSG {tail}CK",
        "             hhmmss  s  .1dg .1dg    .1ns     .1ps/s     .1ns    .1ps/s .1ns",
    ]
    for name, mjd, start, length, refsv, signal in tracks:
        value = f"{refsv:>11}" if isinstance(refsv, str) else f"{refsv:+11}"
        line = f"{name:>3} FF {mjd} {start:06} {length:4} 450 1200 {value}    -10        -120     +5 **** "
        line += f" 0  0 {signal:>3} " if tail else ""
        lines.append(line + _checksum(line))
    return "\n".join(lines) + "\n"


def _checksum(text):
    return f"{sum(text.encode()) % 256:02X}"


def workbook(folder, name="book.xlsx", **sheets):
    """Each sheet is a list of rows."""
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / name)
    return folder / name


def stamps(clocks):
    return clocks.time.values.astype("datetime64[s]").astype(str).tolist()


def unflagged(kind, hours=48, noisy_hours=24, start="2021-12-07", comments=()):
    """An hourly issue without prediction flags: "clk", or SP3 of this type. Only observations have noise."""
    noise = np.random.default_rng(1).normal(size=hours) * (np.arange(hours) < noisy_hours)
    values_us = 10 + 0.01 * np.arange(hours) + 1e-3 * noise
    if kind != "clk":
        epochs = ([sp3_record(clock_us=value)] for value in values_us)
        return sp3(*epochs, start=start, step=3600, kind=kind, comments=comments)
    times = (np.datetime64(start, "s") + np.timedelta64(1, "h") * np.arange(hours)).tolist()
    records = (
        clk_record(epoch=f"{time:%Y %m %d %H %M}  0.000000", bias=f"{value * 1e-6:.12E}")
        for time, value in zip(times, values_us, strict=True)
    )
    return clk(*records, header=[(comment, "COMMENT") for comment in comments])
