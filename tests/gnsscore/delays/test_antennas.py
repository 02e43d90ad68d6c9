"""The dish against values worked out from Nothnagel's formula, and phase centres against RTKLIB."""

import numpy as np
import pytest

from gnsscore.delays import Dish
from gnsscore.delays.model.geometry import look
from gnsscore.delays.model.phase_centres import PhaseCentres
from gnsscore.delays.model.site import Site
from gnsscore.errors import FormatError, UsageError
from gnsscore.formats.stations.antex import read_antex
from gnsscore.orbits import interpolate_orbits
from tests.gnsscore.delays.receivers import POSITION, START, constellation, record
from tests.gnsscore.delays.rtklib import array, instant, rtklib

SITE = Site(POSITION)
RECEIVER, OFFSET_M = "LEIAR25.R3      NONE", np.array([-0.545, 0.02, 2.3])


@pytest.mark.parametrize(
    ("lengths", "expansion", "focus", "millimetres"),
    [
        ((8.0, 4.0, -0.0001, 3.7, 7.9), 1.2e-5, "secondary", (-1.1509, -0.6224, 0.0176)),  # Wettzell
        ((0.5, 13.7, 2.1346, 4.6, 8.8), 1.2e-5, "secondary", (-0.9460, -0.2800, 0.3452)),  # Brewster
        ((3.0, 3.3, 0.0, 1.6, 1.8), 2.32e-5, "primary", (0.0882, 0.5282, 1.0610)),
        ((3.0, 3.3, 0.0, 1.6, 1.8), 2.32e-5, "secondary", (-0.2876, 0.1523, 0.6851)),
    ],
)
def test_thermal_term_for_ten_kelvin(lengths, expansion, focus, millimetres):
    names = "foundation_m", "pillar_m", "axis_offset_m", "vertex_m", "subreflector_m"
    dish = Dish(**dict(zip(names, lengths, strict=True)), antenna_expansion=expansion, focus=focus)
    assert 1e3 * dish.thermal_approach(np.radians([5, 30, 90]), 20.0, 20.0) == pytest.approx(
        millimetres, abs=5e-5
    )


def test_an_unknown_focus_is_refused():
    with pytest.raises(UsageError, match="primary or secondary"):
        Dish(focus=20)


def antenna(kind, serial, bands, offset_m, pattern_mm, step, validity=()):
    lines = [record("", "START OF ANTENNA"), record(f"{kind:<20}{serial:<20}", "TYPE / SERIAL NO")]
    lines += [
        record("     0.0", "DAZI"),
        record(f"  {0:6.1f}{step * (len(pattern_mm) - 1):6.1f}{step:6.1f}", "ZEN1 / ZEN2 / DZEN"),
    ]
    lines += [record(f"{year:6d}     1     1     0     0    0.0000000", label) for year, label in validity]
    for band in bands:
        lines += [
            record(f"   {band}", "START OF FREQUENCY"),
            record("".join(f"{1e3 * part:10.2f}" for part in offset_m), "NORTH / EAST / UP"),
            "   NOAZI" + "".join(f"{value:8.2f}" for value in pattern_mm),
            record(f"   {band}", "END OF FREQUENCY"),
        ]
    return [*lines, record("", "END OF ANTENNA")]


@pytest.fixture(scope="module")
def antex(tmp_path_factory):
    lines = [record("     1.4            M", "ANTEX VERSION / SYST"), record("", "END OF HEADER")]
    lines += antenna(
        "BLOCK IIF",
        "G01",
        ["G01", "G02"],
        [9, 9, 9],
        [0] * 15,
        1,
        [(2010, "VALID FROM"), (2020, "VALID UNTIL")],
    )
    lines += antenna("BLOCK IIIA", "G01", ["G01", "G02"], OFFSET_M, [0] * 15, 1, [(2020, "VALID FROM")])
    lines += antenna(RECEIVER, "", ["G01", "G02"], [0.01, -0.02, 0.16], 9 * np.sin(np.arange(19) / 3), 5)
    (path := tmp_path_factory.mktemp("antex") / "made.atx").write_text("\n".join(lines) + "\n")
    return path


@pytest.fixture(scope="module")
def states():
    return interpolate_orbits(constellation(), [START])


@pytest.fixture(scope="module")
def sight(states):
    return look(SITE, states.time.values, states.position.values, states.velocity.values)


def test_light_time_and_rotation_agree_with_rtklib(sight):
    for column in np.flatnonzero(sight.elevation[0] > 0.1):
        sent = START - np.timedelta64(round(sight.distance_m[0, column] / 0.299792458), "ns")
        position = interpolate_orbits(constellation(), [sent]).position.values[0, column]
        theirs = rtklib.geodist(array(position), array(POSITION), array([0, 0, 0]))
        assert 0.012 < sight.distance_m[0, column] - theirs < 0.019  # RTKLIB leaves out the Shapiro delay


def test_a_receivers_phase_centre_agrees_with_rtklib(antex, sight, states):
    centres, antennas = PhaseCentres(read_antex(antex)), rtklib.pcvs_t()
    ours = centres.of_receiver(RECEIVER.replace("NONE", "LEIT"), SITE, sight, states.satellite.values, "1")[0]
    rtklib.readpcv(str(antex), antennas)
    own = antennas.pcv[2]
    for column in np.flatnonzero(sight.elevation[0] > 0.1):
        theirs, angles = array([0] * 8), [sight.azimuth[0, column], sight.elevation[0, column]]
        rtklib.antmodel(own, array([0, 0, 0]), array(angles), 1, theirs)
        assert ours[column] == pytest.approx(theirs[0], abs=1e-6)


def test_a_satellites_offset_follows_its_vehicle_and_the_sun(antex, sight, states):
    centres, names, sun = PhaseCentres(read_antex(antex)), states.satellite.values.tolist(), array([0, 0, 0])
    column = names.index("G01")
    rtklib.sunmoonpos(rtklib.gpst2utc(instant(START)), array([0] * 5), sun, array([0, 0, 0]), array([0]))
    satellite = sight.satellite[0, column]
    down = -satellite / np.linalg.norm(satellite)
    sunward = (to_sun := np.array([sun[n] for n in range(3)]) - satellite) - (to_sun @ down) * down
    sunward /= np.linalg.norm(sunward)
    offset = OFFSET_M @ np.array([sunward, np.cross(down, sunward), down])
    added = centres.of_satellites(sight, names, "1")[0]
    assert added[column] == pytest.approx(offset @ sight.direction[0, column], abs=0.002)
    assert centres.missing == set(names) - {"G01"}


def test_a_cut_antex_file_is_refused(antex, tmp_path):
    (tmp_path / "cut.atx").write_text("\n".join(antex.read_text().splitlines()[:-3]))
    with pytest.raises(FormatError, match="it is cut"):
        read_antex(tmp_path / "cut.atx")
