"""The simulated products as an archive of files in the real formats."""

from collections.abc import Callable, Iterable, Mapping
from datetime import date
from pathlib import Path

from gnsscore.errors import UsageError
from gnsscore.simulation.constellation import GLONASS, USUAL_FAULTS, Constellation
from gnsscore.simulation.oscillators import ClockNoise
from gnsscore.simulation.products import Faults
from gnsscore.sources import SIMULATED_CENTRE
from gnsscore.time import HOUR_S

_SOLUTIONS = {"final": "FIN", "rapid": "RAP"}
_CONTENTS = {"sp3": "ORB.SP3", "clk": "CLK.CLK"}


def write_archive(
    folder: str | Path,
    first_day: date,
    days: int,
    *,
    satellites: Iterable[str] = GLONASS,
    step_s: float = 300.0,
    orbit_step_s: float = 900.0,
    tiers: Iterable[str] = ("final", "rapid"),
    formats: Iterable[str] = ("sp3", "clk"),
    final_lag_days: int = 0,
    compress: bool = False,
    noise: ClockNoise | Mapping[str, ClockNoise] | None = None,
    faults: Faults = USUAL_FAULTS,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> list[Path]:
    """Write daily files under the IGS long names into `folder`/final and `folder`/rapid, and list them.

    They hold what `simulate_clocks` gives for the same arguments: RINEX clock at `step_s`, and SP3 at
    `orbit_step_s`. The last `final_lag_days` have no final product yet. Memory holds one day at a time.
    """
    from gnsscore.formats import write_clocks

    tiers, formats = _chosen(tiers, _SOLUTIONS), _chosen(formats, _CONTENTS)
    if "sp3" in formats and step_s > 0 and orbit_step_s % step_s:
        raise UsageError(f"the orbits' step, {orbit_step_s} s, must be a multiple of the clocks', {step_s} s")
    steps_s = {"clk": step_s, "sp3": orbit_step_s}
    orbits_s = orbit_step_s if "sp3" in formats else None
    constellation = Constellation(satellites, step_s, orbits_s, noise, faults, seed)
    written = []
    for number, made in enumerate(constellation.run(first_day, days)):
        for tier in tiers:
            if tier == "final" and number >= days - final_lag_days:
                continue
            for form in formats:
                name = _long_name(made.day, tier, form, steps_s[form]) + (".gz" if compress else "")
                written.append(Path(folder, tier, name))
                write_clocks(made.clocks[tier].thin(time=round(steps_s[form] / step_s)), written[-1])
        if progress:
            progress(number + 1, days)
    return written


def _chosen(names: Iterable[str], known: Mapping[str, str]) -> list[str]:
    chosen = [str(name) for name in names]
    if not chosen or not known.keys() >= set(chosen):
        raise UsageError(f"cannot simulate {chosen}: give a list of {' or '.join(known)}")
    return chosen


def _long_name(day: date, tier: str, form: str, step_s: float) -> str:
    size, unit = next(
        ((size, unit) for size, unit in ((HOUR_S, "H"), (60, "M")) if step_s % size == 0), (1, "S")
    )
    product = f"{SIMULATED_CENTRE}0MGX{_SOLUTIONS[tier]}"
    return f"{product}_{day:%Y%j}0000_01D_{step_s / size:02.0f}{unit}_{_CONTENTS[form]}"
