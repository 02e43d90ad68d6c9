"""CGGTTS, Stable32, workbooks and stations' records at a usual size and at ten times that. All made up."""

import tempfile
import time
import warnings
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

from gnsscore.errors import FormatError
from gnsscore.formats import limits, read_clocks
from tests.benchmarks.harness import cpu_seconds, fresh_peak_bytes
from tests.gnsscore.formats.samples import cggtts, clk, clk_record, save, workbook

START = datetime(2024, 3, 1)


def tracks(folder, count):
    """30 tracks every 16 min."""
    starts = (divmod(16 * (n // 30), 1440) for n in range(count))
    rows = (
        (f"G{n % 30 + 1:02}", 60370 + day, minute // 60 * 10000 + minute % 60 * 100, 780, n, "L3P")
        for n, (day, minute) in enumerate(starts)
    )
    return save(folder, cggtts(*rows), f"{count}.370")


def phase(folder, count):
    rows = (f"{60370 + n / 86400:.8f} {1e-8 + n * 1e-13:.8e}\n" for n in range(count))
    return save(folder, "unit: s\ntime scale: UTC\n" + "".join(rows), f"{count}.phd")


def sheet(folder, count):
    rows = [[START + timedelta(seconds=30 * n), n / 7, n / 9, n / 11] for n in range(count)]
    return workbook(folder, f"{count}.xlsx", Data=[["time_gps", "R01 ns", "R02 ns", "R03 ns"], *rows])


def stations(folder, count):
    epochs = [f"{START + timedelta(minutes=5 * n):%Y %m %d %H %M}  0.000000" for n in range(count // 100)]
    records = ("AR" + clk_record(f"ST{n:02}", epoch)[2:] for epoch in epochs for n in range(100))
    return save(folder, clk(*records), f"{count}.clk")


def refusal_s(path):
    started = time.process_time()
    try:
        read_clocks(path)
    except FormatError as error:
        return f"{time.process_time() - started:.2f} s: {error.reason}"
    raise AssertionError(f"{path} was read")


def main():
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for work, make, count in (
            ("CGGTTS, a week", tracks, 18_900),
            ("Stable32, a day at 1 s", phase, 86_400),
            ("workbook, a day at 30 s", sheet, 2_880),
            ("CLK, a day of 100 stations", stations, 28_800),
        ):
            small, paths = make(folder, 200), [make(folder, n) for n in (count, 10 * count)]
            one, ten = (cpu_seconds(lambda path=path: read_clocks(path), 2) for path in paths)
            little, much = (fresh_peak_bytes(small, path)[0] / 1e6 for path in paths)
            print(f"{work}: {one:.2f} s, {little:.0f} MB; ten times that: {ten:.2f} s, {much:.0f} MB")
        with zipfile.ZipFile(bomb := sheet(folder, 2), "a", zipfile.ZIP_DEFLATED) as book:
            book.writestr("xl/sharedStrings.xml", bytes(limits.MAX_WORKBOOK_BYTES + 1))
        print("workbook past its limit:", refusal_s(bomb))
        many = tracks(folder, 1).read_bytes() + b"G01 FF 60370\n" * limits.MAX_TRACKS
        print("CGGTTS past its limit:", refusal_s(save(folder, many)))
        many = b"unit: s\ntau: 1\n" + b"1.250000e-08\n" * (limits.MAX_EPOCHS + 1000)
        print("Stable32 past its limit:", refusal_s(save(folder, many)))


if __name__ == "__main__":
    main()
