"""RTKLIB's arrays and times."""

import pandas as pd
import pytest

rtklib = pytest.importorskip("pyrtklib")


def array(values):
    made = rtklib.Arr1Ddouble(len(values))
    for place, value in enumerate(values):
        made[place] = float(value)
    return made


def instant(time):
    return rtklib.epoch2time(array(pd.Timestamp(time).timetuple()[:6]))
