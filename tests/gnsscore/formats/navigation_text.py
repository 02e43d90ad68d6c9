"""Small navigation files of our own making. Records are (satellite, epoch, numbers after the epoch)."""

from datetime import datetime, timedelta

import numpy as np

from gnsscore.orbits.motion import advance, earth_fixed_motion

NOON = datetime(2024, 3, 1, 12)  # a Friday
NOON_OF_WEEK_S = 5.5 * 86400
_MESSAGES = {"R": "FDMA", "G": "LNAV", "E": "INAV", "C": "D1", "S": "SBAS"}
_STATE = np.array([7003008.789, -12206626.953, 21280765.625, 783.5417, 2804.2530, 1352.5150])


def glonass(
    minute, bias=1e-5, *, satellite="R01", health=0, sent_s=-900, fifth_line=False, state_minute=None
):
    """At `minute` after noon UTC, on one orbit."""
    age = 60.0 * (minute if state_minute is None else state_minute)
    x, y, z, vx, vy, vz = advance(earth_fixed_motion(np.zeros((1, 3))), _STATE, 0, age, 30) / 1000
    numbers = [
        bias,
        2e-12,
        NOON_OF_WEEK_S + 60 * minute + sent_s,
        x,
        vx,
        0,
        health,
        y,
        vy,
        0,
        -4,
        z,
        vz,
        0,
        0,
    ]
    return satellite, NOON + timedelta(minutes=minute), numbers + [179, None, 2, 3] * fifth_line


def kepler(minute, bias=2e-4, *, satellite="G05", health=0, sent_s=-7170, sources=1):
    """At `minute` after noon on the system's own scale."""
    toe = NOON_OF_WEEK_S + 60 * minute
    orbit = [
        7,
        20,
        4e-9,
        1 + 1.4586e-4 * 60 * minute,
        1e-6,
        0.01,
        5e-6,
        5153.7,
        toe,
        0,
        2,
        0,
        0.96,
        250,
        1,
        -8e-9,
    ]
    rest = [0, sources, 2303, None, 2, health, 0, 7, None if sent_s is None else toe + sent_s]
    return satellite, NOON + timedelta(minutes=minute), [bias, -3e-12, 1e-19, *orbit, *rest]


def navigation_text(version, records, kind="N"):
    lines = [f"{version:9.2f}{'':11}{kind:40}RINEX VERSION / TYPE", f"{'':60}END OF HEADER"]
    for satellite, epoch, numbers in records:
        cells = [" " * 19 if value is None else f"{value:19.12E}" for value in numbers]
        if version >= 4:
            lines.append(f"> EPH {satellite} {_MESSAGES[satellite[0]]}")
        if version < 3:
            head, indent = f"{int(satellite[1:]):2} {epoch:%y %m %d %H %M}{epoch.second:5.1f}", 3
            cells = [cell.replace("E", "D") for cell in cells]
        else:
            head, indent = f"{satellite} {epoch:%Y %m %d %H %M %S}", 4
        lines.append(head + "".join(cells[:3]))
        lines += [" " * indent + "".join(cells[at : at + 4]) for at in range(3, len(cells), 4)]
    return "".join(f"{line}\n" for line in lines)


def saved(folder, text, name="sample.rnx"):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / name
