"""How much one file may hold. A day of 1 s clocks for 130 satellites is 0.9 GB and 11 million samples."""

from pathlib import Path

import numpy as np

from gnsscore.errors import FormatError
from gnsscore.time import Times

MAX_UNPACKED_BYTES = 2 * 1024**3
MAX_PACKING_RATIO = 250  # real products shrink 3 to 10 times
ALWAYS_ALLOWED_BYTES = 64 * 1024**2
MAX_EPOCHS = 10_000_000
MAX_SATELLITES = 500
MAX_GROUND_CLOCKS = 1000
MAX_SAMPLES = 100_000_000
MAX_SPAN_YEARS = 50
MAX_TRACKS = 2_000_000  # of CGGTTS: a day has a few thousand
MAX_WORKBOOK_BYTES = 128 * 1024**2  # unpacked
MAX_WORKBOOK_CELLS = 3_000_000
_ALWAYS_ALLOWED_SAMPLES = 5_000_000
_MAX_SAMPLES_PER_VALUE = 150  # each of 150 satellites may have epochs of its own


def max_unpacked(packed_bytes: int) -> int:
    """The most bytes that a packed file of this size may unpack to."""
    return min(MAX_UNPACKED_BYTES, max(ALWAYS_ALLOWED_BYTES, MAX_PACKING_RATIO * packed_bytes))


def too_large(path: str | Path, limit: int) -> FormatError:
    reason = f"its unpacked size passes the limit of {limit >> 20:,} MiB for a file of its size"
    return FormatError(path, f"{reason}: if it really is a product, unpack it and split it")


def check_grid(
    path: str | Path, times: Times, satellites: int, values: int | None = None, ground: int = 0
) -> None:
    """Refuse a grid of sorted `times` by `satellites` before it is allocated for so many `values`.

    `ground` of the `satellites` are ground clocks.
    """
    samples = len(times) * satellites
    for count, limit, what in (
        (len(times), MAX_EPOCHS, "epochs"),
        (satellites - ground, MAX_SATELLITES, "satellites"),
        (ground, MAX_GROUND_CLOCKS, "ground clocks"),
        (samples, MAX_SAMPLES, "samples (epochs times satellites)"),
    ):
        if count > limit:
            raise FormatError(path, f"it has {count:,} {what}, and the limit is {limit:,}: split the file")
    if values and samples > max(_ALWAYS_ALLOWED_SAMPLES, _MAX_SAMPLES_PER_VALUE * values):
        raise FormatError(path, f"its {satellites} satellites share almost no epochs: split it by satellite")
    if len(times):
        first, last = times[[0, -1]].astype("datetime64[D]")
        if last - first > np.timedelta64(366 * MAX_SPAN_YEARS, "D"):
            reason = f"its epochs run from {first} to {last}, past the limit of {MAX_SPAN_YEARS} years"
            raise FormatError(path, f"{reason}: check the dates")
