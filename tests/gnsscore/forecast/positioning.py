"""The station ESBC positioned by RTKLIB on 2020-06-25, with whichever clocks are given."""

import gzip
import subprocess

import hatanaka
import numpy as np

from gnsscore.dataset import join_in_time
from gnsscore.forecast import forecast
from gnsscore.formats import read_clocks, write_clocks

DAY = np.datetime64("2020-06-25", "ns")
HOUR = np.timedelta64(3600, "s")
OPTIONS = """
pos1-posmode={mode}
pos1-sateph={ephemeris}
pos1-frequency=l1+l2
pos1-ionoopt=dual-freq
pos1-tropopt={troposphere}
pos1-elmask=10
pos1-navsys={systems}
pos2-armode=off
out-solformat=xyz
"""


class Station:
    def __init__(self, data, folder):
        self.folder, source = folder, data / "observations" / "esbjerg-2020-06-25"
        self.observations, self.navigation = folder / "esbc1770.20o", folder / "esbc1770.20p"
        self.observations.write_bytes(hatanaka.decompress(next(source.glob("*.crx.gz")).read_bytes()))
        self.navigation.write_bytes(gzip.decompress(next(source.glob("*MN.rnx.gz")).read_bytes()))
        self.final = read_clocks(sorted(source.glob("GRG*.SP3.gz")), orbits=True, systems=["G", "R"])
        # RTKLIB would fall back on an SP3 file's clocks, so its orbits come without any.
        self.orbits = self.write(self.final.assign(clock_bias=self.final.clock_bias * np.nan), "orbits.sp3")

    def write(self, clocks, name):
        write_clocks(clocks, self.folder / name)
        return self.folder / name

    def forecasts(self, every_h):
        """The day's clocks, each stretch forecast from the final ones up to its start."""
        origins = DAY - HOUR / 4 + HOUR * np.arange(0, 24, every_h)
        return join_in_time([forecast(self.final, at=at, horizon_s=every_h * 3600.0) for at in origins])

    def positions(self, *files, ephemeris="precise", mode="single", systems=5, step_s=300, span=None):
        """Earth-fixed, in metres, for each epoch solved. `systems` is 1 for GPS, plus 4 for GLONASS."""
        troposphere = "saas" if mode == "single" else "est-ztd"
        options, solution = self.folder / "options.conf", self.folder / "solution.pos"
        options.write_text(
            OPTIONS.format(mode=mode, ephemeris=ephemeris, troposphere=troposphere, systems=systems)
        )
        solution.unlink(missing_ok=True)
        command = ["rnx2rtkp", "-k", options, "-ti", str(step_s), "-o", solution]
        for flag, time in zip(("-ts", "-te"), span or (), strict=False):
            command += [flag, *str(time.astype("datetime64[s]")).replace("-", "/").split("T")]
        subprocess.run(
            [*command, self.observations, self.navigation, *files], check=True, capture_output=True
        )
        rows = [line.split()[2:5] for line in solution.read_text().splitlines() if not line.startswith("%")]
        return np.array(rows, dtype=float).reshape(-1, 3)


def rms_m(positions, truth):
    return float(np.sqrt(np.mean(np.sum((positions - truth) ** 2, axis=1))))
