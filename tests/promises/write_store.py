"""Writes the small simulated store of a format: run it with that release's Python, in an empty folder.

The archive goes beside the store. It has one day more, and the finals that the store still waits for.
"""

import shutil
import subprocess
import sys
import tarfile
from datetime import date
from pathlib import Path

from gnsscore.simulation import write_archive

SETTINGS = '[ephemeris]\nenabled = true\nsources = ["sim-mgex-final"]\n[issue]\nreplay = true\n'

if __name__ == "__main__":
    write_archive("archive", date(2024, 3, 1), 4, satellites=["R01", "R02", "R03", "R04"], formats=["sp3"])
    shutil.copytree("archive", "early", ignore=shutil.ignore_patterns("*_2024064*", "*FIN_2024063*"))
    Path("settings.toml").write_text(SETTINGS)
    command = [
        Path(sys.executable).with_name("gnssclock"),
        "run",
        "--from",
        "early",
        "--config",
        "settings.toml",
    ]
    subprocess.run(command, check=True)
    for made_anew in ("report", "logs"):
        shutil.rmtree(f"store/{made_anew}")
    with tarfile.open("store.tar.xz", "w:xz") as packed:
        for name in ("store", "archive", "settings.toml"):
            packed.add(name)
