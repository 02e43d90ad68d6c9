import numpy as np
import pytest

from gnsscore.dataset import Flag
from gnsscore.errors import DataError, FormatError, GnssClockWarning
from gnsscore.formats import read_clocks, read_product
from tests.gnsscore.formats.samples import PREDICTED, save, sp3
from tests.gnsscore.formats.samples import sp3_record as record


def test_units_flags_and_sigma(tmp_path):
    text = sp3([record(clock_us=-189.1633, tail=" 18 18 18 219 E   M"), record("R02")])
    clocks = read_clocks(save(tmp_path, text), orbits=True)
    assert clocks.clock_bias.values.tolist() == [[-189.1633e-6, 1e-6]]
    assert clocks.position.values[0, 0].tolist() == [10000500.0, -20000250.0, 3000125.0]
    # The format's own example: an exponent of 219 is 223.1138 ps.
    np.testing.assert_allclose(clocks.clock_sigma, [[223.1138e-12, np.nan]], rtol=1e-6)
    assert clocks.clock_flags.values.tolist() == [[Flag.CLOCK_EVENT | Flag.MANOEUVRE, 0]]


def test_the_satellite_comes_from_each_record(tmp_path):
    text = sp3([record("R01", 1), record("R02", 2)], [record("R02", 3)], [record("R02", 5), record("R01", 4)])
    np.testing.assert_array_equal(
        read_clocks(save(tmp_path, text)).clock_bias * 1e6, [[1, 2], [np.nan, 3], [4, 5]]
    )


def test_many_satellites_many_comments_no_agency_and_no_eof(tmp_path):
    names = [f"{system}{slot:02}" for system in "CEGR" for slot in range(1, 41)]
    text = sp3([record(name) for name in names], comments=["note"] * 50, agency="").removesuffix("\nEOF\n")
    clocks = read_clocks(save(tmp_path, text))
    assert clocks.satellite.values.tolist() == names
    assert clocks.attrs["partial"] == 0


def test_markers_are_missing_values(tmp_path):
    text = sp3([record("R01", 999999.999999), record("R02", xyz=(0, 0, 0)), record("R03")[:46]])
    product = read_product(save(tmp_path, text))
    assert np.isnan(product.clock_bias.values[0]).tolist() == [True, False, True]
    assert np.isnan(product.position.values[0, :, 0]).tolist() == [False, True, False]


@pytest.mark.parametrize("clock", [0, 999999.999999])
def test_a_file_without_clocks_says_so(tmp_path, clock):
    path = save(tmp_path, sp3([record(clock_us=clock)], [record(clock_us=clock)]))
    with pytest.raises(DataError, match="no clock values"):
        read_clocks(path)
    assert read_clocks(path, orbits=True).sizes["orbit_time"] == 2


def test_fewer_epochs_than_declared_is_partial(tmp_path):
    with pytest.warns(GnssClockWarning, match="partial"):
        assert read_clocks(save(tmp_path, sp3([record()], declared=96))).attrs["partial"] == 1


def test_a_cut_inside_a_number_is_refused(tmp_path):
    with pytest.raises(FormatError, match=r"line 9: '617\.' stops short"):
        read_clocks(save(tmp_path, sp3([record()], [record(clock_us=617.5)])[:-11]))


def test_a_cut_before_the_flags_does_not_turn_a_prediction_into_an_observation(tmp_path):
    text = sp3([record()], [record(tail=PREDICTED)], [record(tail=PREDICTED)])
    with pytest.warns(GnssClockWarning, match="partial"):
        assert read_clocks(save(tmp_path, text[:-20])).sizes["time"] == 1


def test_predictions_are_left_out_unless_asked_for(tmp_path):
    path = save(tmp_path, sp3([record()], [record(tail=PREDICTED)]))
    assert dict(read_clocks(path, orbits=True).sizes) == {
        "time": 1,
        "satellite": 1,
        "orbit_time": 1,
        "axis": 3,
    }
    kept = read_clocks(path, keep_predicted=True, orbits=True)
    assert kept.clock_flags.values[:, 0].tolist() == [0, Flag.PREDICTED]
    assert kept.orbit_predicted.values[:, 0].tolist() == [False, True]


def test_an_extrapolated_file_without_flags_is_all_prediction(tmp_path):
    with pytest.raises(DataError, match="every clock is a prediction"):
        read_clocks(save(tmp_path, sp3([record()], [record()], kind="EXT")))


@pytest.mark.parametrize(
    ("header", "origin"),
    [
        ({}, "precise"),
        ({"kind": "HLM", "agency": "IGS"}, "broadcast"),
        ({"comments": ["CLK:BRD"]}, "broadcast"),
        ({"kind": "HLM", "agency": "IGS", "step": 5}, "precise"),  # as BNC writes
    ],
)
def test_broadcast_clocks_in_a_precise_file_are_known(tmp_path, header, origin):
    assert read_product(save(tmp_path, sp3([record()], **header))).attrs["clock_origin"] == origin


def test_utc_across_a_leap_second(tmp_path):
    clocks = read_clocks(save(tmp_path, sp3([record()], [record()], start="2016-12-31T23:45", scale="UTC")))
    assert clocks.time.values.astype("datetime64[s]").astype(str).tolist() == [
        "2016-12-31T23:45:17",
        "2017-01-01T00:00:18",
    ]


@pytest.mark.parametrize("damaged", [record()[:10] + record()[11:], record()[:10] + "1" + record()[10:]])
def test_a_shifted_record_is_refused(tmp_path, damaged):
    with pytest.raises(FormatError, match=r"line 7: .* shifted"):
        read_clocks(save(tmp_path, sp3([damaged])))


def test_zeros_that_stand_for_no_clock(tmp_path):
    def epoch(*clocks_us, xyz=(1, 2, 3)):
        return [record("R01", clocks_us[0], xyz), record("R02", clocks_us[1]), record("R03", clocks_us[2])]

    text = sp3(epoch(1, 12, -0.001), epoch(0, 0, 0, xyz=(0, 0, 0)), epoch(2, 12.002, 0.001))
    np.testing.assert_array_equal(read_clocks(save(tmp_path, text)).clock_bias[1], [np.nan, np.nan, 0])


def test_every_width_and_sign_of_a_value_reads_as_python_reads_it(tmp_path):
    rng = np.random.default_rng(2)
    values = np.round(rng.uniform(-9.9, 9.9, (90, 4)) * 10.0 ** rng.integers(-3, 6, (90, 4)), 6)
    records = [record(f"G{n + 1:02}", row[3], row[:3]) for n, row in enumerate(values)]
    product = read_product(save(tmp_path, sp3(records)))
    assert product.clock_bias.values[0].tolist() == [float(f"{value:.6f}e-6") for value in values[:, 3]]
    assert product.position.values[0].tolist() == [[float(f"{v:.6f}e3") for v in row[:3]] for row in values]


@pytest.mark.parametrize("field", ["  1 000.500000", " 10-00.500000 ", "   --10.500000", "     10.50 000"])
def test_a_damaged_value_is_refused(tmp_path, field):
    with pytest.raises(FormatError, match="line 7"):
        read_clocks(save(tmp_path, sp3([record()[:4] + field + record()[18:]])))
