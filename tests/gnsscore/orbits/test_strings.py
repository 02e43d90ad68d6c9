import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnsscore.errors import DataError, UsageError
from gnsscore.orbits import decode_string, encode_string
from gnsscore.orbits.strings import SIGNALS, STRING_TYPES

# Sent by R11 on L3OC, 2022-05-03 from 10:09:45 UTC, as recorded in the tests of gnsstk.
R11 = {"slot": 11, "health": 1}
SENT = {
    "0494E29ED997001DAB116120000A182029D80260081800000000000030000000000006C277B": R11
    | {"type": 10, "ts": 15795, "n4": 7, "nt": 854, "m": 1, "ps": 5, "tb": 530, "re": 2, "rt": 2, "fe": 3}
    | {"tau": -10969097, "gamma": -259, "tau_c": 3},
    "0494E2DEDA170040811E37C88160D3393B42BEB0E35D4826B7FAD927F7C2DE000000060B4FE": R11
    | {"type": 11, "ts": 15796, "x": -4332482449, "y": 11838845558, "z": -23578396346}
    | {"vx": -2188083117, "vy": -2482757999},
    "0494E31EDA9700432659262821F1244226D6D800C0000007000034800000000000000862B02": R11
    | {"type": 12, "ts": 15797, "vz": -845517410, "ax": -271, "ay": -1169, "az": 1101}
    | {"xpc": -1462, "ypc": 6, "delay": 28, "tau_gps": 13440},
    "0494E7DEDD97004240000000000000000000000000000000000000000000000000000DB5F7E": R11
    | {"type": 31, "ts": 15803, "tb": 530},
    "0494E81EDE1700424000000000000000000000000000000000000000000000000000036BB6D": R11
    | {"type": 32, "ts": 15804, "tb": 530},
}
# The coefficients of the ICD's long-term example, encoded independently.
EXAMPLE = {
    "0494E7D3ED82002A962DE0B6D16A4A0991193300F05824BC0000000000000000000003128DE": {"slot": 1, "tb": 340}
    | {"type": 31, "ts": 10203, "ax0": -6, "ay0": 5, "az0": -7, "ax1": -2925, "ay1": 23186, "az1": -2449}
    | {"ax2": 25804, "ay2": 3845, "az2": -2351},
    "0494E813EE02002A918B04D7361B89810684E3ECABD20000000000000000000000000D74DC1": {"slot": 1, "tb": 340}
    | {"type": 32, "ts": 10204, "ax3": -12640, "ay3": -27547, "az3": 14099}
    | {"ax4": 2100, "ay4": 40061, "az4": -21993},
}
EVERY_STRING = [(signal, kind) for signal in SIGNALS for kind in STRING_TYPES]


@pytest.mark.parametrize(("digits", "values"), (SENT | EXAMPLE).items())
def test_known_strings_decode_and_encode_back(digits, values):
    decoded = decode_string(digits, "L3OC")
    assert {name: value for name, value in decoded.items() if value} == values
    assert encode_string(decoded, "L3OC") == digits


@pytest.mark.parametrize(("signal", "check"), [("L3OC", 0xCDE703), ("L1OC", 0xBDF4)])
def test_the_crcs_give_their_check_values(signal, check):
    assert SIGNALS[signal].crc(int.from_bytes(b"123456789")) == check


@pytest.mark.parametrize(
    ("kind", "name", "last_bit"),
    [
        *((10, "slot", 24), (10, "health", 25), (10, "ts", 50), (10, "n4", 55), (10, "tau_c_rate", 234)),
        *((11, "x", 90), (11, "vx", 205), (11, "xpc", 218), (11, "ypc", 231)),
        *((12, "zpc", 63), (12, "vy", 98), (12, "az", 178), (12, "tau_gps", 226)),
        *((31, "az0", 75), (31, "az2", 183), (32, "az4", 168)),
    ],
)
def test_l1oc_fields_end_at_their_bits(kind, name, last_bit):
    one, none = (int(encode_string({"type": kind, name: value}, "L1OC"), 16) for value in (1, 0))
    assert f"{one ^ none:0252b}".index("1") + 1 == last_bit


@pytest.mark.parametrize(("signal", "kind"), EVERY_STRING)
def test_every_field_holds_its_range_and_no_more(signal, kind):
    for name, field in list(SIGNALS[signal].layouts[kind].items())[1:]:
        least = -field.largest if field.signed else 0
        for value, beyond in ((least, least - 1), (field.largest, field.largest + 1)):
            decoded = decode_string(encode_string({"type": kind, name: value}, signal), signal)
            assert decoded == dict.fromkeys(decoded, 0) | {"type": kind, name: value}
            with pytest.raises(DataError, match=f"{name} = {beyond} does not fit"):
                encode_string({"type": kind, name: beyond}, signal)


@given(st.sampled_from(EVERY_STRING), st.data())
def test_any_string_comes_back_and_any_flipped_bit_is_noticed(string, data):
    signal, kind = string
    form = SIGNALS[signal]
    ranges = {
        name: st.integers(-field.largest * field.signed, field.largest)
        for name, field in form.layouts[kind].items()
    }
    values = data.draw(st.fixed_dictionaries(ranges)) | {"type": kind}
    digits = encode_string(values, signal)
    assert decode_string(digits, signal) == values
    flipped = int(digits, 16) ^ 1 << 4 * len(digits) - data.draw(st.integers(1, form.bits))
    with pytest.raises(DataError, match=r"CRC|preamble"):
        decode_string(f"{flipped:0{len(digits)}x}", signal)


def test_mistakes_are_named():
    with pytest.raises(DataError, match="63 hexadecimal digits"):
        decode_string(next(iter(SENT)), "l1oc")
    with pytest.raises(UsageError, match="string 11 has no vy"):
        encode_string({"type": 11, "vy": 1}, "L1OC")
    with pytest.raises(DataError, match="type 20"):
        encode_string({"type": 20}, "L3OC")
    for value in (0.5, float("nan")):
        with pytest.raises(DataError, match="whole numbers"):
            encode_string({"type": 11, "x": value}, "L3OC")
