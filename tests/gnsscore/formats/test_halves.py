"""Ultra-rapid issues that flag no prediction."""

import numpy as np
import pytest

from gnsscore.dataset import Flag, flags_of
from gnsscore.errors import FormatError, GnssClockWarning
from gnsscore.formats import read_clocks, read_product
from tests.gnsscore.formats.samples import PREDICTED, save, sp3, sp3_record, unflagged

LONG = "LAB0OPSULT_20213410000_02D_01H_ORB.SP3"


def observed_hours(path, **options):
    clocks = read_clocks(path, keep_predicted=True, **options)
    return int((flags_of(clocks)[:, 0] & Flag.PREDICTED.value == 0).sum())


@pytest.mark.parametrize("kind", ["FIT", "EXT", "clk"])
@pytest.mark.parametrize(
    ("name", "header", "hours"),
    [
        (LONG, {}, 24),
        (f"Copy of {LONG.lower()}", {"noisy_hours": 48}, 24),
        (LONG, {"hours": 30}, 24),
        (LONG, {"start": "2021-12-06", "hours": 30}, 24),  # GFZ's names once gave the prediction's start
        ("gfu21873_00.sp3", {"hours": 36}, 24),
        ("renamed", {"comments": ["ULTRA-RAPID ORBITS"]}, 24),
        ("renamed", {"comments": ["Observed/predicted: 21/27 hours"]}, 21),
        ("renamed", {"start": "2021-12-07T18"}, 24),
        ("lab21872.sp3", {"start": "2021-12-07T18"}, 24),  # the name of a day does not vouch for two
        ("Stark_1D_21120700.sp3", {"hours": 24}, 0),
    ],
)
def test_the_name_the_header_and_the_span_tell(tmp_path, kind, name, header, hours):
    assert observed_hours(save(tmp_path, unflagged(kind, **header), name)) == hours


@pytest.mark.parametrize(
    ("kind", "name", "span", "hours"),
    [
        ("EXT", "renamed", 48, 24),
        ("EXT", "renamed", 24, 0),
        ("FIT", "renamed", 72, 72),
        ("FIT", LONG.replace("ULT", "FIN"), 48, 48),
    ],
)
def test_other_types_and_spans(tmp_path, kind, name, span, hours):
    assert observed_hours(save(tmp_path, unflagged(kind, hours=span), name)) == hours


def test_the_orbits_are_predicted_too(tmp_path):
    assert read_clocks(save(tmp_path, unflagged("FIT"), LONG), orbits=True).sizes["orbit_time"] == 24


def test_flags_decide_where_there_are_any(tmp_path):
    text = sp3(*[[sp3_record()]] * 27, *[[sp3_record(tail=PREDICTED)]] * 21, step=3600)
    assert observed_hours(save(tmp_path, text, LONG), observed_s=0) == 27


@pytest.mark.parametrize("kind", ["FIT", "clk"])
def test_where_nothing_tells_the_user_is_asked(tmp_path, cli, kind):
    with pytest.raises(FormatError, match="give --observed 24h if the rest is predicted, or --observed all"):
        read_clocks(path := save(tmp_path, unflagged(kind)))
    assert observed_hours(path, observed_s=86400) == 24
    assert cli("convert", path, "--observed", "all").out.split()[-5] == "48"
    with pytest.warns(GnssClockWarning, match="both are read: give --observed"):
        assert observed_hours(save(tmp_path, unflagged(kind, noisy_hours=48))) == 48


@pytest.mark.parametrize("name", [None, "renamed.gz"])
def test_gfz_is_cut_where_esa_flags_the_same_issue(data, tmp_path, name):
    esa, gfz = sorted((data / "products/ultra-rapid-2024-09-19").iterdir())
    for path in (esa, save(tmp_path, gfz.read_bytes(), name or gfz.name)):
        product = read_product(path)
        predicted = product.time[(flags_of(product) & Flag.PREDICTED.value).any(axis=1)]
        assert predicted[-1] == product.time[-1]
        assert np.datetime64("2024-09-20T18:00") <= predicted[0] <= np.datetime64("2024-09-20T18:15")
