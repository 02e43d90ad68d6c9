"""The troposphere against TU Wien's own routines, and the ionosphere against RTKLIB."""

import numpy as np
import pandas as pd
import pytest

from gnsscore.delays.model.climate import gpt3_air, seasonal_terms
from gnsscore.delays.model.ionosphere import DELAY_PER_UNIT, slant_content
from gnsscore.delays.model.site import Site
from gnsscore.delays.model.troposphere import Troposphere
from gnsscore.delays.model.vmf3 import vmf3
from gnsscore.delays.model.weather import Weather
from gnsscore.errors import FormatError
from gnsscore.formats.stations.gpt3 import read_gpt3
from gnsscore.formats.stations.ionex import read_ionex
from gnsscore.time import as_timedelta
from tests.gnsscore.delays.receivers import POSITION, START, record
from tests.gnsscore.delays.rtklib import array, instant, rtklib

AIR = {
    "p_hPa": "pressure_hpa",
    "T_C": "temperature_c",
    "e_hPa": "vapour_hpa",
    "Tm_K": "mean_temperature",
    "lambda": "vapour_decrease",
    "ah": "a_hydrostatic",
    "aw": "a_wet",
    "Gn_h": "north_hydrostatic",
    "Ge_h": "east_hydrostatic",
    "Gn_w": "north_wet",
    "Ge_w": "east_wet",
}
SITE, ZENITH = Site(POSITION), np.full((1, 1), np.pi / 2)


@pytest.fixture(scope="module")
def grid(data):
    return read_gpt3(data / "aux/gpt3_5.grd")


@pytest.fixture(scope="module")
def points(unpublished):
    return pd.read_csv(unpublished("aux/gpt3_vmf3_reference_values.tsv"), sep="\t").to_dict("records")


def seasons(mjd):
    return seasonal_terms(np.datetime64("1858-11-17", "ns") + as_timedelta([mjd * 86400]))


def test_gpt3_gives_the_500_reference_points(grid, points):
    for point in points:
        air = gpt3_air(grid, point["lat_rad"], point["lon_rad"], point["h_ell_m"], seasons(point["mjd"]))
        found = [getattr(air, name)[0] for name in AIR.values()]
        np.testing.assert_allclose(found, [point[f"seasonal_{name}"] for name in AIR], rtol=1e-7, atol=1e-12)


def test_gpt3_gives_the_points_that_orekit_checks(grid, unpublished):
    for point in pd.read_csv(unpublished("aux/gpt3_reference_values_orekit.tsv"), sep="\t").to_dict(
        "records"
    ):
        air = gpt3_air(
            grid, *np.radians([point["lat_deg"], point["lon_deg"]]), point["h_ell_m"], seasons(point["mjd"])
        )
        np.testing.assert_allclose(
            [getattr(air, n)[0] for n in AIR.values()], [point[n] for n in AIR], rtol=0, atol=1e-9
        )


def test_vmf3_gives_the_500_reference_points(points):
    for point in points:
        place, elevation = (
            (point["lat_rad"], point["lon_rad"], point["h_ell_m"]),
            ZENITH - point["zenith_rad"],
        )
        a = np.array([[point["static_ah"]], [point["static_aw"]]])
        found = np.ravel(vmf3(*a, place, seasons(point["mjd"]), elevation))
        np.testing.assert_allclose(found, [point["vmf3ht_mfh"], point["vmf3ht_mfw"]], rtol=1e-7)


def test_the_standard_atmosphere_is_near_gpt3_and_saastamoinen(grid):
    times, low = np.array([START]), np.radians([[15.0]])
    standard, usual = (Troposphere(g).slant_delay(SITE, times, low, low).item() for g in (None, grid))
    theirs = rtklib.tropmodel(instant(START), array(SITE.geodetic), array([0, np.pi / 2]), 0.5)
    assert standard == pytest.approx(usual, abs=0.15)
    assert Troposphere().slant_delay(SITE, times, ZENITH, ZENITH).item() == pytest.approx(theirs, abs=0.01)


def test_measured_weather_counts_for_three_hours():
    readings = pd.DataFrame({"time": [START], "pressure_hpa": 1000.0, "humidity_percent": 0.0})
    times, up = START + as_timedelta([3600, 4 * 3600]), np.repeat(ZENITH, 2, axis=0)
    measured, modelled = (
        Troposphere(weather=w).slant_delay(SITE, times, up, up) for w in (Weather(readings), Weather())
    )
    assert measured[0, 0] == pytest.approx(2.2768, abs=0.001)
    assert measured[1, 0] == modelled[1, 0]


def test_a_cut_grid_is_refused(data, tmp_path):
    (tmp_path / "gpt3.grd").write_text("\n".join((data / "aux/gpt3_5.grd").read_text().splitlines()[:99]))
    with pytest.raises(FormatError, match="98 points only"):
        read_gpt3(tmp_path / "gpt3.grd")


def ionex_text(content):
    """Maps shaped (time, 71, 73) in tenths of a unit, two hours apart from 06:00."""
    lines = [
        record("     1.0            IONOSPHERE MAPS     GPS", "IONEX VERSION / TYPE"),
        record("  6371.0", "BASE RADIUS"),
        record("   450.0 450.0   0.0", "HGT1 / HGT2 / DHGT"),
        record("    87.5 -87.5  -2.5", "LAT1 / LAT2 / DLAT"),
        record("  -180.0 180.0   5.0", "LON1 / LON2 / DLON"),
        record("    -1", "EXPONENT"),
        record("", "END OF HEADER"),
    ]
    for number, rows in enumerate(content):
        epoch = "".join(f"{part:6d}" for part in (2024, 3, 1, 6 + 2 * number, 0, 0))
        lines += [record(f"{number + 1:6d}", "START OF TEC MAP"), record(epoch, "EPOCH OF CURRENT MAP")]
        for latitude, row in zip(np.linspace(87.5, -87.5, 71), rows, strict=True):
            lines.append(record(f"  {latitude:6.1f}-180.0 180.0   5.0 450.0", "LAT/LON1/LON2/DLON/H"))
            lines += ["".join(f"{value:5d}" for value in row[n : n + 16]) for n in range(0, 73, 16)]
        lines.append(record(f"{number + 1:6d}", "END OF TEC MAP"))
    return "\n".join([*lines, record("", "END OF FILE"), ""])


def test_ionosphere_maps_agree_with_rtklib(tmp_path):
    hour, north, east = np.meshgrid(
        [0, 1], np.linspace(1.5, -1.5, 71), np.linspace(-np.pi, np.pi, 73), indexing="ij"
    )
    (path := tmp_path / "maps.inx").write_text(
        ionex_text((300 + 200 * np.cos(north) * np.sin(3 * east + hour)).astype(int))
    )
    navigation, maps = rtklib.nav_t(), read_ionex(path)
    rtklib.readtec(str(path), navigation, 0)
    for elevation, azimuth, minutes in ((80, 10, 5), (30, 120, 61), (12, 260, 118)):
        time, angles, delay = START + as_timedelta(60 * minutes), np.radians([azimuth, elevation]), array([0])
        assert rtklib.iontec(
            instant(time), navigation, array(SITE.geodetic), array(angles), 1, delay, array([0])
        )
        content = slant_content([maps], SITE, np.array([time]), angles[1:, None], angles[:1, None]).item()
        assert DELAY_PER_UNIT * content / 1575.42e6**2 == pytest.approx(delay[0], rel=0.005)
    assert np.isnan(slant_content([maps], SITE, np.array([START + as_timedelta(9000)]), ZENITH, ZENITH)).all()


def test_missing_and_cut_maps(tmp_path):
    text, path = ionex_text(np.full((2, 71, 73), 9999)), tmp_path / "maps.inx"
    path.write_text(text)
    assert np.isnan(read_ionex(path).content).all()
    path.write_text(text[:-2000])
    with pytest.raises(FormatError, match="no end: the file is cut"):
        read_ionex(path)
