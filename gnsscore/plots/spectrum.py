"""A clock's spectrum against its orbit, and what the orbit's terms add to its Allan deviation."""

import numpy as np

from gnsscore.clocks.spectrum import Spectrum, allan_deviation_of_sine
from gnsscore.dataset import Floats
from gnsscore.plots import words
from gnsscore.plots.figure import PURPLE, Axis, Figure, Line, Points, Trace
from gnsscore.time import DAY_S

_HARMONICS = {1: "once", 2: "twice", 3: "three times", 4: "four times"}
_MOST_CYCLES = 6.5  # an orbit


def spectrum_figure(satellite: str, spectrum: Spectrum, period_s: float, scope: str) -> Figure:
    """`period_s` is the orbit's, and `scope` a sentence on the data."""
    cycles, amplitude_ns = spectrum.frequency_hz * period_s, spectrum.amplitude_s * words.NS
    shown = (cycles <= _MOST_CYCLES) & (amplitude_ns > 0)
    cycles, amplitude_ns = cycles[shown], amplitude_ns[shown]
    notes = [
        f"{height:.3g} ns at {each:.2f} an orbit, {each * DAY_S / period_s:.2f} a day"
        for each, height in zip(cycles.tolist(), amplitude_ns.tolist(), strict=True)
    ]
    traces: list[Trace] = [Line(cycles, amplitude_ns, "amplitude", width=1.4, notes=notes, legend=False)]
    finding = "No term of the orbit stands out of the noise."
    if terms := _terms(spectrum, period_s):
        told = [f"{words.nanoseconds(size_s)} {_HARMONICS[order]}" for order, size_s in terms.items()]
        heights = np.interp(list(terms), cycles, amplitude_ns)
        traces.append(
            Points(list(terms), heights, "orbital terms", colour=PURPLE, size=11, filled=False, notes=told)
        )
        finding = f"Above the noise: {', '.join(told)} an orbit."
    last = min(_MOST_CYCLES, spectrum.frequency_hz[-1] * period_s)
    by_day = {each * period_s / DAY_S: str(each) for each in range(2, int(last * DAY_S / period_s) + 1, 2)}
    windows = (
        "One Hann window" if spectrum.segments == 1 else f"The median of {spectrum.segments} Hann windows"
    )
    return Figure(
        f"{satellite}: spectrum",
        f"{finding} A term lifts the Allan deviation most at a third of its period. "
        f"{windows} of {words.duration(spectrum.segment_s)}. {scope}",
        traces,
        Axis(
            f"cycles per orbit of {period_s / 3600:.2f} h",
            span=(0, last),
            ticks={each: str(each) for each in range(1, int(last) + 1)},
        ),
        Axis("amplitude, ns", log=True),
        above=Axis("cycles per day", ticks=by_day),
    )


def orbital_curve(spectrum: Spectrum, period_s: float, tau_s: Floats, least: float) -> list[Line]:
    """The Allan deviation of the orbit's terms alone, where it exceeds `least`. Nothing if there are none."""
    tau_s = np.geomspace(tau_s.min(), min(tau_s.max(), period_s), 200)
    terms = _terms(spectrum, period_s).items()
    deviation = np.sqrt(
        sum(allan_deviation_of_sine(size_s, order / period_s, tau_s) ** 2 for order, size_s in terms)
    )
    if not np.any(deviation > least):
        return []
    shown = np.where(deviation > least, deviation, np.nan)
    notes = [f"{value:.3g} at {words.duration(at)}" for at, value in zip(tau_s, deviation, strict=True)]
    return [Line(tau_s, shown, "orbital terms alone", colour=PURPLE, dash="dot", width=1.5, notes=notes)]


def _terms(spectrum: Spectrum, period_s: float) -> dict[int, float]:
    """The amplitudes in seconds that stand out of the noise, by cycles per orbit."""
    return {order: size_s for order in _HARMONICS if (size_s := spectrum.line(order / period_s))}
