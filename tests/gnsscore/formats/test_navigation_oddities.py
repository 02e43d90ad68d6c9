import numpy as np
import pytest

from gnsscore.errors import FormatError
from gnsscore.formats import read_clocks, read_navigation
from tests.gnsscore.formats.navigation_text import kepler, navigation_text, saved


@pytest.mark.parametrize("sent_s", [7200, 5400])
def test_an_old_record_that_is_heard_late_does_not_end_the_newer_one(tmp_path, sent_s):
    text = navigation_text(3.04, [kepler(-90, 1e-4, sent_s=sent_s), kepler(0, 2e-4, sent_s=-1800)])
    bias = read_clocks(saved(tmp_path, text)).clock_bias.sel(time=slice("2024-03-01T11:30", None))
    assert bias.size == 30
    np.testing.assert_allclose(bias, 2e-4, atol=1e-7)


def with_field(line, field, text):
    lines = navigation_text(3.04, [kepler(0)]).splitlines()
    row = lines[2 + line].ljust(80)
    lines[2 + line] = f"{row[: 4 + 19 * field]}{text:>19}{row[23 + 19 * field :]}"
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0.123456789012-250", 0.123456789012e-250),
        ("-0.100000000000+100", -1e99),
        ("*" * 19, np.nan),
        ("1E+999", np.nan),
    ],
)
def test_an_oddity_in_a_spare_field_costs_nothing(tmp_path, text, value):
    records = read_navigation(saved(tmp_path, with_field(7, 2, text)))
    np.testing.assert_array_equal(records.fields.values[0, [0, 7], [1, 2]], [2e-4, value])


def test_one_in_a_field_that_we_use_is_refused(tmp_path):
    with pytest.raises(FormatError, match=r"line 5: '\*+' is not a number"):
        read_navigation(saved(tmp_path, with_field(2, 3, "*" * 19)))


@pytest.mark.parametrize(("name", "system"), [("J 1", "J"), ("J01", "J"), ("E11", "E")])
def test_version_2_with_a_systems_letter(tmp_path, name, system):
    text = navigation_text(3.04, [kepler(0)], kind=f"{'N':20}{system}").replace("3.04", "2.12")
    text = text.replace("G05 2024 03 01 12 00 00", f"{name} 24  3  1 12  0  0.0")
    clocks = read_clocks(saved(tmp_path, text))
    assert clocks.clock_bias.sel(satellite=name.replace(" ", "0"), time="2024-03-01T12:00:00").item() == 2e-4
