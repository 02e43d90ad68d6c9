"""A mixed navigation day, from path to dataset, beside RTKLIB, which only reads the records."""

import tempfile
from pathlib import Path

import pyrtklib as rtklib

from gnsscore.formats import read_clocks
from gnsscore.formats.compression import read_bytes
from gnsscore.formats.navigation.rinex import read_navigation
from tests.benchmarks.harness import cpu_seconds, peak_bytes, real_data, show_ratio


def measure(name, path):
    peer_s = cpu_seconds(
        lambda: rtklib.readrnx(str(path), 1, "", rtklib.obs_t(), rtklib.nav_t(), rtklib.sta_t()), 9
    )
    show_ratio(f"{name}, records", cpu_seconds(lambda: read_navigation(path), 9), "RTKLIB", peer_s)
    show_ratio(
        f"{name}, clocks on a grid", cpu_seconds(lambda: read_clocks(path), 9), "RTKLIB", peer_s, target=1
    )
    share = peak_bytes(lambda: read_clocks(path)) / path.stat().st_size
    print(f"{name}: peak memory {share:.1f} times the file (at most 4)")


def main():
    days = {
        "one station's day": "ESBC00DNK_R_20201770000_01D_MN.rnx.gz",
        "merged day": "BRDC00IGS_R_20220010000_01D_MN.zip",
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, packed in days.items():
            plain = Path(folder) / "day.rnx"
            plain.write_bytes(read_bytes(real_data() / "formats/nav" / packed))
            measure(name, plain)


if __name__ == "__main__":
    main()
