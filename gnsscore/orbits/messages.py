"""The dataset of a day's messages, and what it says of their accuracy."""

import enum
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from gnsscore.dataset import ATTRS, TIME_ATTRS
from gnsscore.orbits import fields
from gnsscore.orbits.arcs import LONG_AGES, SHORT_AGES
from gnsscore.orbits.interpolation import AXES, OrbitFlag, flag_attrs

SHORT_LIMIT_M = 0.05  # what the ICD allows the simplified algorithm within 15 min,
LONG_LIMIT_M = 1.0  # and the long-term one within 4 h
UNCONFIRMED_LAYOUT = "the layout of L1OC strings 31 and 32 is unconfirmed: it is inferred from L3OC's"


class MessageFlag(enum.IntFlag):
    """What is special about a message, over its whole span of -15 min to 4 h. Stored in files."""

    GAP = OrbitFlag.GAP.value  # within 15 min there is no message; later, no long-term parameters
    MANOEUVRE = OrbitFlag.MANOEUVRE.value  # likewise
    STEP = OrbitFlag.STEP.value  # the orbits step by `orbit_step`, which is part of the error
    EDGE = OrbitFlag.EDGE.value  # near an end of the orbits, where they are known to centimetres only
    NO_CLOCK = 16  # fewer than two clock samples within 15 min
    OVERFLOW = 32  # a value does not fit its field; the part that holds it is left out


def _whole(meaning: str, last_bit: Any, unit: str) -> dict[str, Any]:
    return {
        "long_name": f"{meaning}, in last bits",
        "units": "1",
        "last_bit": last_bit,
        "last_bit_units": unit,
    }


_VARIABLES: dict[str, tuple[tuple[str, ...], str, dict[str, Any]]] = {
    "position_lsb": (("axis",), "int64", _whole("position", fields.POSITION.unit, "m")),
    "velocity_lsb": (("axis",), "int64", _whole("velocity", fields.VELOCITY.unit, "m s-1")),
    "acceleration_lsb": (("axis",), "int64", _whole("acceleration", fields.ACCELERATION.unit, "m s-2")),
    "long_term_lsb": (
        ("order", "axis"),
        "int64",
        _whole("long-term coefficient", fields.LONG_TERM_UNITS, "m s-(2+order)"),
    ),
    "tau_lsb": ((), "int64", _whole("system time less the satellite's", fields.CLOCK["tau"].unit, "s")),
    "gamma_lsb": ((), "int64", _whole("relative frequency offset", fields.CLOCK["gamma"].unit, "1")),
    "beta_lsb": ((), "int64", _whole("half the frequency drift", fields.CLOCK["beta"].unit, "s-1")),
    "orbit_accuracy": ((), "int64", {"long_name": "accuracy index FE of the orbit; 15 is undefined"}),
    "clock_accuracy": ((), "int64", {"long_name": "accuracy index FT of the clock; 15 is undefined"}),
    "short_error": (
        ("short_age",),
        "float32",
        {"long_name": "error of the simplified algorithm", "units": "m"},
    ),
    "long_error": (("long_age",), "float32", {"long_name": "error of the long-term algorithm", "units": "m"}),
    "orbit_step": ((), "float32", {"long_name": "largest step of the orbits in the span", "units": "m"}),
    "message_flags": ((), "uint8", flag_attrs(MessageFlag, "what is special about the message")),
}


def message_dataset(tb: ArrayLike, satellites: ArrayLike, **values: np.ndarray) -> xr.Dataset:
    """Arrays that begin with (tb, satellite) as a dataset.

    Whole numbers are floats in memory, so that they can be NaN, and integers with a fill value in a file.
    """
    variables = {}
    for name, (dims, dtype, attrs) in _VARIABLES.items():
        whole = dtype == "int64"
        array = values[name] + 0.0 if whole else values[name].astype(dtype)  # adding zero turns -0.0 into 0.0
        encoding = {"dtype": dtype, "_FillValue": -(2**53)} if whole else {}
        variables[name] = xr.Variable(("tb", "satellite", *dims), array, attrs, encoding)
    age = {"long_name": "time since tb", "units": "s"}
    coords = {
        "tb": ("tb", tb, TIME_ATTRS),
        "satellite": ("satellite", satellites, ATTRS["satellite"]),
        "axis": AXES,
        "order": ("order", np.arange(len(fields.LONG_TERM)), {"long_name": "power of the age"}),
        "short_age": ("short_age", SHORT_AGES, age),
        "long_age": ("long_age", LONG_AGES, age),
    }
    title = "GLONASS L1OC and L3OC ephemerides"
    return xr.Dataset(
        variables, coords, {"Conventions": "CF-1.11", "title": title, "comment": UNCONFIRMED_LAYOUT}
    )


def tally(messages: xr.Dataset) -> dict[str, int]:
    """How many messages were wanted, were made, have long-term parameters, and have clock terms."""
    return {
        "wanted": messages.message_flags.size,
        "made": int(messages.position_lsb.notnull().all("axis").sum()),
        "long_term": int(messages.long_term_lsb.notnull().all(("order", "axis")).sum()),
        "clock": int(messages.tau_lsb.count()),
    }


def ephemeris_errors(messages: xr.Dataset) -> pd.DataFrame:
    """By satellite: the messages made, and the errors in metres of the worst one, as sent.

    `short_*` is within 15 min and `long_*` within 4 h; `*_rms_m` is the largest RMS of a message. Orbits
    that step or end are no measure of a message, so those count under `flagged` and not among the errors.
    """
    flagged = (messages.message_flags & (MessageFlag.STEP | MessageFlag.EDGE)) > 0
    made = messages.position_lsb.notnull().all("axis")
    columns = {
        "messages": made.sum("tb"),
        "long_term": messages.long_term_lsb.notnull().all(("order", "axis")).sum("tb"),
        "flagged": (flagged & made).sum("tb"),
    }
    for span in ("short", "long"):
        error = messages[f"{span}_error"].where(~flagged).astype(float)
        rms = (error**2).mean(f"{span}_age", skipna=False) ** 0.5
        columns[f"{span}_rms_m"] = rms.reduce(np.fmax.reduce, "tb")
        columns[f"{span}_max_m"] = error.max(f"{span}_age", skipna=False).reduce(np.fmax.reduce, "tb")
    return xr.Dataset(columns).to_dataframe().reset_index()
