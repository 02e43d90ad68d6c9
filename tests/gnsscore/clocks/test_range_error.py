import numpy as np
import pytest

from gnsscore.clocks import compare
from gnsscore.clocks.range_error import GEOSYNCHRONOUS_WEIGHTS, WEIGHTS
from tests.gnsscore.clocks.centres import LIGHT, with_circles
from tests.gnsscore.clocks.trials import caesiums, plus, real

EARTH_M = 6.371e6


@pytest.mark.parametrize(
    ("weights", "radius_m"),
    [
        (WEIGHTS["G"], 26.56e6),
        (WEIGHTS["R"], 25.51e6),
        (WEIGHTS["E"], 29.6e6),
        (WEIGHTS["C"], 27.9e6),
        (GEOSYNCHRONOUS_WEIGHTS, 42.16e6),
    ],
)
def test_the_published_weights_are_the_means_over_the_users_in_view(weights, radius_m):
    height = np.linspace(EARTH_M**2 / radius_m, EARTH_M, 1000)  # equal steps are equal areas of the sphere
    across, down = EARTH_M**2 - height**2, (radius_m - height) ** 2
    sine_square = np.mean(across / (across + down))
    assert weights[0] == pytest.approx(np.sqrt(1 - sine_square), abs=0.005)
    assert weights[1] == pytest.approx(sine_square / 2, rel=0.015)


def test_known_errors_give_the_range_error_worked_by_hand():
    truth = caesiums(days=1, count=24)
    first, second, third = (truth.satellite.values == name for name in ("R01", "R02", "R03"))
    wave = np.resize([1.0, -1.0], 288)[:, None]
    ours = with_circles(plus(truth, 50e-9 + wave * (0.98 * first + 2 * second) / LIGHT), wave * first)
    ours.position.values[:, third] += 3 * np.array([0, 0.8, -0.6])  # across the track
    table = compare(ours, with_circles(truth)).set_index("satellite")[:4]
    assert table.orbit_sisre_m.values == pytest.approx([0.98, 0, 3 / np.sqrt(45), 0], abs=1e-3)
    assert table.sisre_m.values == pytest.approx([0, 2, 3 / np.sqrt(45), 0], abs=1e-3)


@pytest.mark.parametrize(
    ("point", "offset_m", "error_m"), [("antenna", 2.0, 0.0), ("centre of mass", 0.0, 1.98)]
)
def test_only_an_orbit_of_the_antenna_has_its_offset_removed(point, offset_m, error_m):
    truth = caesiums(days=1, count=4)
    ours = with_circles(truth, -2.0, radius_m=42.16e6).assign_attrs(orbit_reference=point)
    table = compare(ours, with_circles(truth, radius_m=42.16e6))
    assert table.antenna_offset_m.values == pytest.approx(offset_m, abs=1e-6)
    assert table.sisre_m.values == pytest.approx(error_m, abs=1e-6)
    assert table.sisre_std_m.values == pytest.approx(0, abs=1e-6)
    assert "antenna offset" in table.attrs["removed"]


def test_broadcast_ephemerides_have_their_published_range_errors(data):
    """Montenbruck and others (2018) give 0.2 m for Galileo, 0.6 m for GPS and 2 m for GLONASS."""
    table = compare(real(data, "three-centres*/ESBC*", "RGE"), real(data, "three-centres*/COD*", "RGE"))
    medians = table.groupby(table.satellite.str[0])[["sisre_m", "antenna_offset_m"]].median()
    assert medians.sisre_m[["E", "G", "R"]].values == pytest.approx([0.2, 0.6, 2.0], rel=0.4)
    assert medians.antenna_offset_m["R"] == pytest.approx(
        2.25, abs=0.3
    )  # GLONASS-M's antenna is 2 to 2.5 m down
