"""Reading clock and SP3 files, from path to dataset, beside gnssanalysis, georinex and RTKLIB."""

import gzip
import sys
import tempfile
from functools import partial
from pathlib import Path

import georinex
import pyrtklib

from gnsscore.formats import read_clocks
from tests.benchmarks.harness import cpu_seconds, fresh_peak_bytes, real_data, show_ratio
from tests.benchmarks.peers import gnssanalysis_timer

ROUNDS = 12


def in_turns(*timers):
    """The best time of each, taken in turns so that all meet the same load."""
    return [min(times) for times in zip(*([timer() for timer in timers] for _ in range(ROUNDS)), strict=True)]


def timer(work):
    return lambda: cpu_seconds(work, 1)


def clock_speed(plain, packed):
    with gnssanalysis_timer() as read_seconds:
        for work, path, target in (("30 s CLK day, plain", plain, 5), ("30 s CLK day, gzip", packed, 4)):
            ours, theirs = in_turns(timer(partial(read_clocks, path)), partial(read_seconds, path))
            show_ratio(work, ours, "gnssanalysis", theirs, target)


def sp3_speed(path):
    ours, georinex_s, rtklib_s = in_turns(
        timer(lambda: read_clocks(path, orbits=True)),
        timer(lambda: georinex.load(path)),
        timer(lambda: pyrtklib.readsp3(str(path), pyrtklib.nav_t(), 0)),
    )
    show_ratio("SP3, 5 min, five systems, with orbits", ours, "georinex", georinex_s, 4)
    show_ratio("SP3, 5 min, five systems, with orbits", ours, "RTKLIB", rtklib_s, 1)


def scaling(folder, plain, packed, sp3, small):
    header, label, body = plain.read_bytes().partition(b"END OF HEADER")
    days = [body.replace(b"2020  6 25", b"2020  7 %2d" % day) for day in range(1, 11)]
    tenfold, daily = folder / "tenfold.clk", folder / "daily"
    tenfold.write_bytes(header + label + b"".join(days))
    daily.mkdir()
    for number, day in enumerate(days):
        (daily / f"{number}.clk").write_bytes(header + label + day)
    for work, path, unpacked in (
        ("CLK day", plain, plain),
        ("CLK day, gzip", packed, plain),
        ("ten CLK days in one file", tenfold, tenfold),
        ("SP3 day", sp3, sp3),
    ):
        size = unpacked.stat().st_size
        print(
            f"peak memory, {work}: {fresh_peak_bytes(small, path)[0] / size:.1f} times the file (at most 4)"
        )
    used, result = fresh_peak_bytes(small, daily)
    print(f"peak memory, ten CLK files: {used / 1e6:.0f} MB for a result of {result / 1e6:.0f} MB")
    one, ten = (cpu_seconds(lambda path=path: read_clocks(path), 3) for path in (plain, tenfold))
    print(f"ten CLK days in one file take {ten / one:.1f} times as long as one")


def main():
    data = real_data()
    packed = data / "products/three-centres-2020-06-25/GRG0MGXFIN_20201770000_01D_30S_CLK.CLK.gz"
    packed_sp3 = data / "formats/sp3/COD0MGXFIN_20230500000_01D_05M_ORB.SP3.gz"
    with tempfile.TemporaryDirectory() as name:
        plain, sp3 = (Path(name) / path.stem for path in (packed, packed_sp3))
        for target, source in ((plain, packed), (sp3, packed_sp3)):
            target.write_bytes(gzip.decompress(source.read_bytes()))
        clock_speed(plain, packed)
        sp3_speed(sp3)
        if sys.platform == "linux":
            scaling(Path(name), plain, packed, sp3, data / "formats/sp3/example-c-1.sp3")


if __name__ == "__main__":
    main()
