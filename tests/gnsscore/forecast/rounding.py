"""Two runs on the same data may differ in a sigma's last bits, once in a hundred or so."""

import xarray as xr


def same_but_for_rounding(one, other):
    try:
        xr.testing.assert_allclose(one, other, rtol=1e-13, atol=0)
    except AssertionError:
        return False
    return True
