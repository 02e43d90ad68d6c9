"""Whole messages: every field that is sent, and the strings that carry them."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from gnsscore.orbits import fields
from gnsscore.orbits.arcs import SHORT_SPAN_S
from gnsscore.orbits.moscow import moscow_calendar
from gnsscore.orbits.strings import SIGNALS, STRING_TYPES, encode_string, parse_signal
from gnsscore.time import SECOND, Times, from_gps, to_gps

# The data are as fresh as the field can say, and relayed from the ground. What no product tells is zero:
# the vehicle's type, its phase centre, the delay between its signals, and the links to Moscow and GPS time.
_ALWAYS = {"ee": 1, "et": 1, "re": 1, "rt": 1}


def message_fields(messages: xr.Dataset) -> pd.DataFrame:
    """A row for each message that was made: `time`, `satellite`, and its fields as the strings name them.

    The long-term ones may be NaN. A message without clock terms has zeros there, and says that it is invalid.
    """
    messages = messages.transpose("tb", "satellite", "order", "axis", ...)
    made = messages.position_lsb.notnull().all("axis").values
    rows, columns = np.nonzero(made)
    tb, satellites = messages.tb.values[rows], messages.satellite.values[columns].astype(str)
    n4, nt, second = moscow_calendar(tb)
    table = {"time": tb, "satellite": satellites, "slot": np.strings.lstrip(satellites, "R").astype(int)}
    table |= {"n4": n4, "nt": nt, "tb": second / fields.TB.unit, "kp": _leap_this_quarter(tb), **_ALWAYS}
    table |= {"fe": messages.orbit_accuracy.values[made], "ft": messages.clock_accuracy.values[made]}
    table |= {name: np.nan_to_num(messages[f"{name}_lsb"].values[made]) for name in fields.CLOCK}
    table["validity"] = messages.tau_lsb.isnull().values[made].astype(int)
    for prefix, name in (("", "position"), ("v", "velocity"), ("a", "acceleration")):
        table |= zip((prefix + axis for axis in "xyz"), messages[f"{name}_lsb"].values[made].T, strict=True)
    for order, terms in enumerate(messages.long_term_lsb.values[made].transpose(1, 2, 0)):
        table |= zip((f"a{axis}{order}" for axis in "xyz"), terms, strict=True)
    return pd.DataFrame(table)


def message_strings(messages: xr.Dataset, *, signals: Iterable[str] = tuple(SIGNALS)) -> pd.DataFrame:
    """The strings of all messages: `tb` (GPS time), `satellite`, `signal`, `type`, `layout` and `hex`.

    A message's strings follow one another from 15 min before its tb; 31 and 32 are left out where there are
    no long-term parameters. `layout` is "unconfirmed" for those two on L1OC, and "known" for the rest.
    """
    signals = [parse_signal(signal) for signal in signals]
    rows = []
    for message in message_fields(messages).to_dict("records"):
        kinds = STRING_TYPES[:3] if np.isnan(message["ax0"]) else STRING_TYPES
        for signal in signals:
            form = SIGNALS[signal]
            first = (message["tb"] * fields.TB.unit - SHORT_SPAN_S) // form.seconds
            for place, kind in enumerate(kinds):
                values = {name: message[name] for name in form.layouts[kind] if name in message}
                digits = encode_string(values | {"type": kind, "ts": first + place}, signal)
                layout = "unconfirmed" if kind in form.unconfirmed else "known"
                rows.append((message["time"], message["satellite"], signal, kind, layout, digits))
    return pd.DataFrame(rows, columns=["tb", "satellite", "signal", "type", "layout", "hex"])


def _leap_this_quarter(times: Times) -> np.ndarray:
    """1 where a leap second ends the quarter of the year, else 0."""
    utc = from_gps(times, "UTC")
    months = utc.astype("datetime64[M]")
    next_quarter = months + (3 - months.astype(int) % 3).astype("timedelta64[M]")
    return (to_gps(next_quarter, "UTC") - next_quarter - (times - utc)) // SECOND
