import numpy as np
import pytest

from gnsscore import robust


@pytest.mark.filterwarnings("ignore:All-NaN slice")
@pytest.mark.parametrize("missing", [0, 0.3, 0.95])
@pytest.mark.parametrize("shape", [(1,), (8,), (9, 4), (3, 6, 5)])
def test_quantiles_are_numpys_along_any_axis(shape, missing):
    chance = np.random.default_rng(1)
    values = np.where(chance.random(shape) < missing, np.nan, chance.normal(size=shape))
    for axis in range(-1, len(shape)):
        for share in (0.5, 0.75):
            theirs = np.nanquantile(values, share, axis, method="midpoint")
            np.testing.assert_allclose(robust.quantile(values, share, axis), theirs, rtol=1e-12)


def test_nothing_gives_nan():
    assert np.isnan(robust.median(np.empty((0, 3)))).tolist() == [True] * 3
    assert np.isnan(robust.mean(np.full(3, np.nan)))


@pytest.mark.parametrize("estimate", [robust.scatter, robust.clipped_rms])
def test_wild_values_hardly_move_the_scatter(estimate):
    values = np.random.default_rng(2).normal(scale=3, size=20_000)
    values[::50] = 1e6
    assert estimate(values) == pytest.approx(3, rel=0.04)
