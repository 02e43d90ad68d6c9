"""Real navigation files, read and evaluated by RTKLIB, sidereon and georinex."""

import georinex
import numpy as np
import pyrtklib as rtklib
import pytest
import sidereon

from gnsscore.formats import read_navigation
from gnsscore.formats.compression import read_bytes
from gnsscore.formats.navigation.orbits import kepler_positions
from gnsscore.orbits import propagate

VERSION_2 = [
    "ab422100.18n.Z",
    "amel0010.21g",
    "brdc0910.09g",
    "brdc1820.10n",
    "cbw10010.21n.gz",
    "p1462100.18g.Z",
]
VERSION_3 = [
    "2024_09_20_10_17_06.nav.gz",
    "BRDC00IGS_R_20220010000_01D_MN.zip",
    "BRDC00WRD_S_20230730000_01D_MN.rnx",
    "BRDM00DLR_R_20130010000_01D_MN.rnx",
    "BRDM00DLR_S_20230730000_01D_MN.rnx",
    "ESBC00DNK_R_20201770000_01D_MN.rnx.gz",
    "Example_Mixed_Rinex305.n",
    "invalid-but-accepted.n",
    "spare_filled_nav3.rnx",
]
VERSION_4 = ["178a_rnx.nav", "BRD400DLR_S_20260680000_01D_MN.rnx.gz", "KMS300DNK_R_20221591000_01H_MN.rnx.gz"]


@pytest.fixture
def path(data, name, tmp_path):
    (tmp_path / "unpacked.rnx").write_bytes(read_bytes(data / "formats/nav" / name))
    return tmp_path / "unpacked.rnx"


def by_identity(records):
    """Records' indices by satellite, tb in seconds since 1970, and clock terms."""
    seconds = records.tb.values.astype("datetime64[s]").astype(int).tolist()
    keys = zip(
        records.satellite.values.tolist(), seconds, *records.clock_terms.values.T.tolist(), strict=True
    )
    return {key: index for index, key in enumerate(keys)}


def rtklib_name(number):
    name = rtklib.Arr1Dchar(8)
    rtklib.satno2id(number, name)
    return name[0]


@pytest.mark.parametrize("name", VERSION_2 + VERSION_3)
def test_records_and_orbits_agree_with_rtklib(path):
    ours, nav = read_navigation(path), rtklib.nav_t()
    assert rtklib.readrnx(str(path), 1, "", rtklib.obs_t(), nav, rtklib.sta_t())
    index, age_s = by_identity(ours), 870.0
    glonass = propagate(ours, age_s, step_s=60).position.values[:, 0]
    with np.errstate(all="ignore"):
        kepler = kepler_positions(ours, np.arange(ours.sizes["record"]), np.full(len(glonass), age_s)).T
    terms, compared = ours.clock_terms.values, 0
    position, clock, variance = rtklib.Arr1Ddouble(3), rtklib.Arr1Ddouble(1), rtklib.Arr1Ddouble(1)
    for record in (nav.geph[n] for n in range(nav.ng)):
        own = index[rtklib_name(record.sat), record.toe.time, -record.taun, record.gamn, 0]
        rtklib.geph2pos(rtklib.timeadd(record.toe, age_s), record, position, clock, variance)
        assert clock[0] == pytest.approx(terms[own, 0] + terms[own, 1] * age_s, abs=1e-15)
        assert (
            np.linalg.norm(glonass[own] - list(position)) < 0.005
        )  # RTKLIB shortens GM, J2 and the Earth's rate
        compared += 1
    for record in (nav.eph[n] for n in range(nav.n)):
        if (satellite := rtklib_name(record.sat))[0] != "I":
            own = index[satellite, record.toc.time, record.f0, record.f1, record.f2]
            rtklib.eph2pos(rtklib.timeadd(record.toc, age_s), record, position, clock, variance)
            assert np.linalg.norm(kepler[own] - list(position)) < 0.001
            compared += 1
    assert compared >= 0.8 * ours.sizes["record"]  # it has no room for the highest slots


@pytest.mark.parametrize("name", sorted({*VERSION_2, *VERSION_3, *VERSION_4} - {"brdc1820.10n"}))
def test_records_agree_with_sidereon(path):
    ours, theirs = read_navigation(path), sidereon.load_rinex_nav(path)
    numbers = {
        (satellite, *terms, root_axis if satellite[0] != "R" else round(x))
        for satellite, terms, root_axis, x in zip(
            ours.satellite.values,
            ours.clock_terms.values.tolist(),
            ours.fields.values[:, 2, 3],
            ours.position.values[:, 0],
            strict=True,
        )
    }
    found = {
        (r.satellite, r.clock_bias_s, r.gamma_n, 0, round(r.position_m[0])) for r in theirs.glonass_records
    }
    found |= {(r.satellite, r.clock.af0, r.clock.af1, r.clock.af2, r.elements.sqrt_a) for r in theirs.records}
    assert found
    assert {record for record in found if record[0][0] != "I"} <= numbers


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["amel0010.21g", "brdc1820.10n"])
def test_clock_biases_agree_with_georinex(path):
    """sidereon refuses the second, whose version is a bare 2."""
    theirs = georinex.load(path).SVclockBias.to_series().dropna()
    ours = read_navigation(path)
    assert set(zip(theirs.index.get_level_values("sv"), theirs, strict=True)) == set(
        zip(ours.satellite.values, ours.clock_terms.values[:, 0], strict=True)
    )
