"""A day of messages for the whole constellation, beside scipy's solvers on one message at a time.

The peer does the paper's two least-squares fits only: no reweighting, no rounding, no interpolation.
"""

import math
import time
from datetime import date

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

from gnsscore.formats import read_clocks
from gnsscore.orbits import fields, interpolate_orbits, make_ephemerides
from gnsscore.orbits.motion import EARTH_RADIUS, EARTH_RATE, GM, J2
from gnsscore.time import as_timedelta
from tests.benchmarks.harness import cpu_seconds, real_data, show_ratio

DAY = date(2020, 9, 11)
SAMPLE = 8
SHORT_AGES, LONG_AGES = np.arange(60, 901, 60.0), np.arange(240, 14401, 240.0)


def rate(age, state, polynomial):
    x, y, z, vx, vy, vz = state.tolist()
    ax = ay = az = 0.0
    for px, py, pz in polynomial:
        ax, ay, az = ax * age + px, ay * age + py, az * age + pz
    square = x * x + y * y + z * z
    central = -GM / (square * math.sqrt(square))
    oblate = 1.5 * J2 * EARTH_RADIUS**2 * central / square
    pull = central + oblate * (1 - 5 * z * z / square)
    ax += (pull + EARTH_RATE**2) * x + 2 * EARTH_RATE * vy
    ay += (pull + EARTH_RATE**2) * y - 2 * EARTH_RATE * vx
    return vx, vy, vz, ax, ay, az + (pull + 2 * oblate) * z


def track(state, polynomial, ages):
    terms = np.array(polynomial)[::-1].tolist()
    return solve_ivp(rate, (0, ages[-1]), state, "DOP853", ages, args=(terms,), rtol=1e-11, atol=1e-6).y[:3].T


def solve(miss, units):
    """The unknowns are 1 at the start, and 10,000 last bits are 1 more, which suits scipy's differences."""
    found = least_squares(
        lambda x: miss((x - 1) * 1e4 * units).ravel(), np.ones(len(units)), diff_step=1e-2, xtol=1e-4
    )
    return (found.x - 1) * 1e4 * units, np.linalg.norm(found.fun.reshape(-1, 3), axis=1).max()


def fit_with_scipy(position, velocity, before, after, long):
    def short_miss(change):
        state = np.r_[position, velocity + change[:3]]
        return np.r_[
            track(state, [change[3:]], -SHORT_AGES) - before, track(state, [change[3:]], SHORT_AGES) - after
        ]

    short, _ = solve(short_miss, np.repeat([fields.VELOCITY.unit, fields.ACCELERATION.unit], 3))
    state = np.r_[position, velocity + short[:3]]
    return solve(
        lambda terms: track(state, [short[3:], *terms.reshape(4, 3)], LONG_AGES) - long,
        np.repeat(fields.LONG_TERM_UNITS[1:], 3),
    )[1]


def main():
    orbits = read_clocks(sorted(real_data().glob("products/code-2020-09/*"))[1:4], orbits=True, systems="R")
    messages = make_ephemerides(orbits, DAY, method="least-squares")
    peer_s, peers_errors, our_errors = 0.0, [], []
    for index in range(SAMPLE):
        message = messages.isel(tb=5 * index, satellite=2 * index)
        own = orbits.sel(satellite=[message.satellite.item()])
        start, *arcs = (
            interpolate_orbits(own, message.tb.values + as_timedelta(ages)).isel(satellite=0)
            for ages in ([0], -SHORT_AGES, SHORT_AGES, LONG_AGES)
        )
        started = time.process_time()
        peers_errors.append(
            fit_with_scipy(
                start.position.values[0], start.velocity.values[0], *(arc.position.values for arc in arcs)
            )
        )
        peer_s += (time.process_time() - started) * messages.message_flags.size / SAMPLE
        our_errors.append(float(message.long_error.max()))
    print(f"mean worst error: scipy {np.mean(peers_errors):.3f} m, ours as sent {np.mean(our_errors):.3f} m")
    for method in ("least-squares", "minimax"):
        ours_s = cpu_seconds(lambda method=method: make_ephemerides(orbits, DAY, method=method), 3)
        show_ratio(f"{messages.message_flags.size} messages, {method}", ours_s, "scipy", peer_s, target=30)


if __name__ == "__main__":
    main()
