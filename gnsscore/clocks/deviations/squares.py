"""The inner loop of the Allan family. Compiled, it differences, skips gaps and sums in one pass."""

import numpy as np

from gnsscore.clocks.series import Indices
from gnsscore.compiled import compiled
from gnsscore.dataset import Floats


@compiled(fastmath={"reassoc"})
def sum_squares(values: Floats, lag: int, order: int, arcs: Indices) -> tuple[float, int, int, int]:
    """Of the second or third differences at `lag`: the sum of squares, and `Terms`' three counts.

    A difference is dropped if it is NaN, or if its first and last sample differ in `arcs`, which may be
    empty. Where `values` are moving sums, `arcs` is longer by the samples that the last one reaches.
    """
    count = max(len(values) - order * lag, 0)
    first, second, third, last = values, values[lag:], values[2 * lag :], values[order * lag :]
    several, arcs_at_end = len(arcs) > 0, arcs[len(arcs) - count :]
    total, used = 0.0, np.empty(count, np.uint8)
    for i in range(count):
        middle = third[i] - second[i]
        term = (last[i] - first[i]) - 3 * middle if order == 3 else middle - (second[i] - first[i])
        usable = not np.isnan(term)
        if several:
            usable &= arcs[i] == arcs_at_end[i]
        used[i] = usable
        total += term * term if usable else 0.0

    start, end = 0, count
    while start < end and not used[start]:
        start += 1
    while start < end and not used[end - 1]:
        end -= 1
    kept = stretches = int(start < end)
    before, after = used[start:end], used[start + 1 : end]
    for i in range(len(after)):
        kept += int(after[i] > 0)
        stretches += int(after[i] > before[i])
    return total, kept, end - start, stretches
