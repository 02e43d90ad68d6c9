import numpy as np
import pytest

from gnsscore.clocks.spectrum import allan_deviation_of_sine, amplitude_spectrum

STEP_S, PERIOD_S = 900.0, 40544.0


def clock(seed, days, amplitude_s):
    """White frequency noise, a rate and a drift, and a sine."""
    rng, seconds = np.random.default_rng(seed), np.arange(days * 96) * STEP_S
    sine = amplitude_s * np.sin(2 * np.pi * seconds / PERIOD_S + rng.uniform(0, 6))
    return sine + np.cumsum(rng.normal(0, 3e-11, len(seconds))) + 1e-11 * seconds + 1e-18 * seconds**2


@pytest.mark.parametrize("days", [4, 8, 200])
def test_a_sine_has_its_amplitude_through_gaps_and_a_reset(days):
    phase = clock(days, days, 1e-9)
    phase[100:110] = np.nan
    arcs = np.arange(len(phase)) >= 300
    spectrum = amplitude_spectrum(phase + 40e-6 * arcs, STEP_S, arcs.astype(int))
    assert spectrum.line(1 / PERIOD_S) == pytest.approx(1e-9, rel=0.1, abs=0)


@pytest.mark.parametrize("days", [3, 8, 200])
def test_noise_alone_seldom_passes_for_a_term(days):
    spectra = [amplitude_spectrum(clock(seed, days, 0), STEP_S) for seed in range(25)]
    assert (
        np.mean([spectrum.line(order / PERIOD_S) > 0 for spectrum in spectra for order in (1, 2, 3, 4)])
        <= 0.04
    )


def test_too_few_samples_have_no_spectrum():
    assert amplitude_spectrum(np.zeros(10), STEP_S) is None
    assert amplitude_spectrum(np.where(np.arange(500) % 2, 0, np.nan), STEP_S) is None


def test_the_allan_deviation_of_a_sine_is_that_of_allantools():
    allantools = pytest.importorskip("allantools")
    phase = 1e-9 * np.sin(2 * np.pi * np.arange(20000) * STEP_S / PERIOD_S)
    tau_s, expected, *_ = allantools.oadev(phase, 1 / STEP_S, taus=STEP_S * np.array([1, 8, 17, 30, 70]))
    np.testing.assert_allclose(allan_deviation_of_sine(1e-9, 1 / PERIOD_S, tau_s), expected, rtol=0.002)
