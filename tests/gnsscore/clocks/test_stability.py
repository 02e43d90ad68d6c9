import allantools
import numpy as np
import pytest

from gnsscore.clocks import fit_noise, stability
from gnsscore.errors import DataError, GnssClockWarning, UsageError
from tests.gnsscore.clocks.trials import NS, as_clocks, caesiums, coverage, plus, power_law, real

STATISTICS = ("oadev", "mdev", "tdev", "ohdev")


def values(table, statistic):
    return table[table.statistic == statistic].value.to_numpy()


def nist_series():
    numbers = [1234567890]
    while len(numbers) < 1000:
        numbers.append(16807 * numbers[-1] % 2147483647)
    return np.array(numbers) / 2147483647


@pytest.mark.parametrize(
    ("frequency", "taus", "expected"),
    [
        (
            nist_series(),
            [1, 10, 100],
            [
                [2.922319e-01, 9.159953e-02, 3.241343e-02],
                [2.922319e-01, 6.172376e-02, 2.170921e-02],
                [1.687202e-01, 3.563623e-01, 1.253382e00],
                [2.943883e-01, 9.581083e-02, 3.237638e-02],
            ],
        ),
        (
            [892, 809, 823, 798, 671, 644, 883, 903, 677],
            [1, 2],
            [[91.22945, 85.95287], [91.22945, 74.78849], [52.67135, 86.35831], [70.80607, 85.61487]],
        ),
    ],
)
def test_nist_sp_1065(frequency, taus, expected):
    table = stability(as_clocks(np.cumsum([0.0, *frequency]), step_s=1), raw=True, taus_s=taus)
    np.testing.assert_allclose([values(table, name) for name in STATISTICS], expected, rtol=1e-6)


@pytest.mark.parametrize(("pattern", "step_s"), [("three-centres*/*CLK*", 30), ("gfz-2021-12/*", 300)])
def test_allantools_on_real_clocks(data, pattern, step_s):
    clocks = real(data, pattern).sel(satellite=["R01", "R02", "R03", "R09"]).dropna("satellite")
    for (satellite, name), rows in stability(clocks, raw=True).groupby(["satellite", "statistic"]):
        phase = clocks.clock_bias.sel(satellite=satellite).values
        _, expected, _, terms = getattr(allantools, name)(phase, rate=1 / step_s, taus=rows.tau_s.to_numpy())
        np.testing.assert_allclose(rows.value, expected, rtol=1e-6)
        assert rows.terms.tolist() == terms.tolist()


def textbook_terms(x, m, name):
    if name == "ohdev":
        return [x[i + 3 * m] - 3 * x[i + 2 * m] + 3 * x[i + m] - x[i] for i in range(len(x) - 3 * m)]
    second = [x[i + 2 * m] - 2 * x[i + m] + x[i] for i in range(len(x) - 2 * m)]
    return second if name == "oadev" else [sum(second[j : j + m]) / m for j in range(len(x) - 3 * m + 1)]


@pytest.mark.parametrize("seed", range(4))
def test_the_textbook_sums_with_gaps(seed):
    rng = np.random.default_rng(seed)
    clocks = caesiums(count=1, seed=seed)
    clocks.clock_bias[rng.integers(576, size=6)] = clocks.clock_bias[300:320] = np.nan
    table = stability(
        clocks.dropna("time") if seed % 2 else clocks, raw=True, taus_s=300 * np.r_[1:8, 16, 21, 64]
    )
    assert len(table) >= 36
    for row in table.itertuples():
        terms = np.array(
            textbook_terms(clocks.clock_bias.values[:, 0], round(row.tau_s / 300), row.statistic)
        )
        divisor = {"ohdev": 6 * row.tau_s**2, "tdev": 6}.get(row.statistic, 2 * row.tau_s**2)
        assert row.value == pytest.approx(np.sqrt(np.nanmean(terms**2) / divisor), rel=1e-8, abs=0)
        assert row.terms == np.isfinite(terms).sum()


@pytest.mark.parametrize("alpha", [2, 1, 0, -1, -2])
@pytest.mark.parametrize(("missing", "confidence"), [(0, 0.683), (0.03, 0.95)])
def test_intervals_cover_as_often_as_they_claim(alpha, missing, confidence):
    shares = coverage(alpha, count=100, samples=1024, missing=missing, confidence=confidence)
    assert shares.covered.mean() == pytest.approx(confidence, abs=0.05 if confidence < 0.9 else 0.025)
    assert shares.named["oadev"].iloc[:3].min() > 0.8


def test_degrees_of_freedom_agree_with_greenhall():
    table = stability(as_clocks(power_law(0, 8192, 1, np.random.default_rng(0))), raw=True, taus_s=[9600])
    for name, order, modified in (("oadev", 2, False), ("mdev", 2, True), ("ohdev", 3, False)):
        expected = allantools.edf_greenhall(0, order, 32, 8192, overlapping=True, modified=modified)
        assert table[table.statistic == name].edf.item() == pytest.approx(expected, rel=0.06)


@pytest.mark.parametrize("count", [4, 16])
def test_by_default_the_clocks_own_behaviour_is_measured(count):
    truth, rng = caesiums(days=6, count=count), np.random.default_rng(1)
    day = np.arange(1728) // 288
    reference = np.cumsum(rng.normal(0, 0.3, 1728) + rng.normal(0, 0.3, 6)[day]) + rng.normal(0, 9, 6)[day]
    clocks = plus(truth, NS * (reference[:, None] + rng.normal(0, 1, (6, count))[day]))
    clocks.clock_bias[900:, 0] += 1e-4
    table = stability(clocks, taus_s=[300, 1200, 9600, 38400]).query("statistic == 'oadev'")
    ratios = (table.value / (0.2 * NS / np.sqrt(300 * table.tau_s))).groupby(table.tau_s)
    np.testing.assert_allclose(ratios.mean(), 1, atol=0.2)
    np.testing.assert_allclose(ratios.get_group(300), 1, atol=0.08)


def test_no_term_spans_a_reset():
    clocks = caesiums(count=1)
    clocks.clock_bias[200:] += 1e-4
    terms = stability(clocks, taus_s=[1200]).set_index("statistic").terms
    assert terms.to_dict() == {"oadev": 576 - 2 * 8, "mdev": 554, "tdev": 554, "ohdev": 576 - 2 * 12}


def test_noise_coefficients_of_a_simulated_clock():
    rng, step_s, q = np.random.default_rng(0), 300, [4e-20, 1e-22, 1e-30]
    white, walk, run = (power_law(alpha, 20_000, 6, rng) / NS for alpha in (2, 0, -2))
    phase = q[0] ** 0.5 * white + (q[1] * step_s) ** 0.5 * walk + (q[2] * step_s**3) ** 0.5 * run
    fitted = fit_noise(stability(as_clocks(phase), raw=True))
    np.testing.assert_allclose(fitted[["q0", "q1", "q2"]].median(), q, rtol=0.15)


def test_tags_that_jitter_change_nothing():
    clocks = caesiums(count=1)
    jitter = np.random.default_rng(0).integers(-900, 900, 576).astype("timedelta64[ms]")
    even, ours = (stability(x, raw=True) for x in (clocks, clocks.assign_coords(time=clocks.time + jitter)))
    assert ours.tau_s.tolist() == even.tau_s.tolist()
    np.testing.assert_allclose(ours.value, even.value, rtol=0.01)


def test_uneven_times_are_told():
    clocks = caesiums(count=1, step_s=1, days=1).isel(
        time=np.unique(np.random.default_rng(0).integers(86400, size=300))
    )
    with pytest.warns(GnssClockWarning, match="R01 are uneven"):
        table = stability(clocks, raw=True).query("statistic == 'oadev' and 700 < tau_s < 4000")
    np.testing.assert_allclose(table.value, 0.2 * NS / np.sqrt(300 * table.tau_s), rtol=0.35)


def test_mistakes_are_named():
    with pytest.raises(DataError, match="longer series"):
        stability(caesiums().isel(time=slice(3)))
    with pytest.raises(UsageError, match="between 0 and 1"):
        stability(caesiums(), confidence=95)
