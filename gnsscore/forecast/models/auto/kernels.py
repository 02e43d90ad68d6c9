"""The Kalman filter and its disturbance smoother (Durbin and Koopman, Time Series Analysis by State
Space Methods, 2nd ed., sections 4.3, 4.5 and 7.3.3), compiled, for blocks of clocks that share their epochs.

State 0 is the phase and state 1 the frequency. From one epoch to the next, state j keeps `keep[j]` of
itself, and the first few add `feed[j]` of themselves to the phase. Each state has its own noise, of
strength `variance[j]` and shape `shape[:, j]`: (phase, phase), (phase, state) and (state, state). A
sample is `load` . state, plus white noise. `breaks` are further variances of a sample, of the phase and of
the frequency at one epoch. Only the lower triangles of symmetric matrices are kept.
"""

import numpy as np

from gnsscore.dataset import Floats
from gnsscore.forecast.models.auto.lanes import WIDTH, kernel, lanes


@kernel
def _zeros(rows: int, columns: int) -> Floats:
    """(row, column, clock), aligned so that no vector straddles two cache lines."""
    size = rows * columns * WIDTH
    room = np.zeros(size + WIDTH)
    start = -np.int64(room.ctypes.data // 8) % WIDTH
    return room[start : start + size].reshape((rows, columns, WIDTH))


@kernel
def run_filter(
    keep: Floats,  # (epoch, state)
    feed: Floats,  # (epoch, state that feeds)
    shape: Floats,  # (epoch, 3, state)
    load: Floats,  # (epoch, state, clock)
    variance: Floats,  # (state, clock)
    sample: Floats,  # (epoch, clock)
    present: Floats,  # (epoch, clock): 1 or 0
    breaks: Floats,  # (3, epoch, clock)
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The last state and its covariance; and each epoch's gain, innovation and inverse variance."""
    epochs, states = keep.shape
    state, covariance = _zeros(1, states)[0], _zeros(states, states)
    gain, innovation, precision = np.empty_like(load), np.empty_like(sample), np.empty_like(sample)
    x, p, k, v, w = lanes(state), lanes(covariance), lanes(gain), lanes(innovation), lanes(precision)
    h, q, y, seen, extra = lanes(load), lanes(variance), lanes(sample), lanes(present), lanes(breaks)
    row, ph = lanes(_zeros(1, states)[0]), lanes(_zeros(1, states)[0])
    for t in range(epochs):
        for j in range(states):
            total = p[j, 0]
            for i in range(1, feed.shape[1]):
                total += feed[t, i] * p[max(i, j), min(i, j)]
            row[j] = total
        corner = row[0] + extra[1, t] + shape[t, 2, 0] * q[0]
        for i in range(1, feed.shape[1]):
            corner += feed[t, i] * row[i]
            x[0] += feed[t, i] * x[i]
        for j in range(1, states):
            corner += shape[t, 0, j] * q[j]
        p[0, 0] = corner
        p[1, 1] += extra[2, t]

        ph[0] = corner * h[t, 0]
        for j in range(1, states):
            kept, loaded = keep[t, j], h[t, j]
            x[j] *= kept
            p[j, 0] = kept * row[j] + shape[t, 1, j] * q[j]
            p[j, j] = kept * kept * p[j, j] + shape[t, 2, j] * q[j]
            total = p[j, 0] * h[t, 0] + p[j, j] * loaded
            ph[0] += p[j, 0] * loaded
            for i in range(1, j):
                entry = p[j, i] * (kept * keep[t, i])
                p[j, i] = entry
                total += entry * h[t, i]
                ph[i] += entry * loaded
            ph[j] = total

        spread, residual = extra[0, t], y[t]
        for j in range(states):
            spread += h[t, j] * ph[j]
            residual -= h[t, j] * x[j]
        weight = seen[t] / spread
        v[t], w[t] = residual, weight
        for j in range(states):
            share = ph[j] * weight
            k[t, j] = share
            x[j] += share * residual
            for i in range(j + 1):
                p[j, i] -= share * ph[i]
    return state, covariance, gain, innovation, precision


@kernel
def run_smoother(
    keep: Floats,
    feed: Floats,
    shape: Floats,
    load: Floats,
    gain: Floats,
    innovation: Floats,
    precision: Floats,
) -> tuple[Floats, Floats]:
    """The evidence on every noise, as what the data showed and what the model expected.

    Half their difference is the log-likelihood's derivative by that variance. First the sums for the
    states' noises, (2, state, clock); then each epoch's for the three breaks, (2, 3, epoch, clock).
    """
    epochs, states = keep.shape
    by_state, by_epoch = np.zeros((2, states, WIDTH)), np.empty((2, 3, epochs, WIDTH))
    sums, each = lanes(by_state), lanes(by_epoch)
    h, k, v, w = lanes(load), lanes(gain), lanes(innovation), lanes(precision)
    r, n = lanes(_zeros(1, states)[0]), lanes(_zeros(states, states))
    nk = lanes(_zeros(1, states)[0])
    for t in range(epochs - 1, -1, -1):
        # n still lacks the `keep` of the epoch after, which is applied on the way.
        after = min(t + 1, epochs - 1)
        for j in range(states):
            kept, share = keep[after, j], k[t, j]
            n[j, j] *= kept * kept
            total = n[j, j] * share
            for i in range(j):
                entry = n[j, i] * (kept * keep[after, i])
                n[j, i] = entry
                total += entry * k[t, i]
                nk[i] += entry * share
            nk[j] = total
        u, d = v[t] * w[t], w[t]
        for j in range(states):
            u -= k[t, j] * r[j]
            d += k[t, j] * nk[j]
        for j in range(states):
            loaded = h[t, j]
            r[j] += loaded * u
            half = nk[j] - 0.5 * d * loaded
            nk[j] = half
            for i in range(j + 1):
                n[j, i] = n[j, i] - loaded * nk[i] - half * h[t, i]

        each[0, 0, t], each[1, 0, t] = u * u, d
        for j in range(2):
            each[0, 1 + j, t], each[1, 1 + j, t] = r[j] * r[j], n[j, j]
        for j in range(states):
            a, b, c = shape[t, 0, j], 2 * shape[t, 1, j], shape[t, 2, j]
            sums[0, j] += a * r[0] * r[0] + (b * r[0] + c * r[j]) * r[j]
            sums[1, j] += a * n[0, 0] + b * n[j, 0] + c * n[j, j]

        # Back through the transition: T = diag(keep) + e0 feed', written as (I + e0 feed'/keep) diag(keep).
        for i in range(1, feed.shape[1]):
            fed = feed[t, i] / keep[t, i]
            r[i] += fed * r[0]
            n[i, i] += fed * (2 * n[i, 0] + fed * n[0, 0])
            for j in range(states):
                if j != i:
                    n[max(i, j), min(i, j)] += fed * n[j, 0]
        for j in range(states):
            r[j] *= keep[t, j]
    return by_state, by_epoch
