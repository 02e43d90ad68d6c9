"""Small clock and SP3 files, typed as producers write them."""

import numpy as np

from gnsscore.dataset import clock_dataset
from gnsscore.formats.products.sp3 import with_orbits


def clk(*records, version="3.00", scale="GPS", agency="LAB", header=()):
    width = 65 if version == "3.04" else 60
    lines = [
        (f"{version:>9}{'':11}C", "RINEX VERSION / TYPE"),
        (f"   {scale}", "TIME SYSTEM ID"),
        (agency, "ANALYSIS CENTER"),
        *header,
        ("", "END OF HEADER"),
    ]
    return "".join(f"{text:<{width}}{label}\n" for text, label in lines) + "".join(f"{r}\n" for r in records)


def clk_record(name="R01", epoch="2021 12 07 00 00  0.000000", bias="0.123456789012E-03", sigma=""):
    return f"AS {name:<4} {epoch}  {2 if sigma else 1}   {bias:>19} {sigma:>19}".rstrip()


def sp3(
    *epochs, start="2021-12-07", step=900, declared=None, scale="GPS", kind="FIT", agency="LAB", comments=()
):
    """Each epoch is a list of records."""
    times = (np.datetime64(start, "s") + np.timedelta64(step, "s") * np.arange(len(epochs))).tolist()
    stamps = [f"{t.year} {t.month:2} {t.day:2} {t.hour:2} {t.minute:2} {t.second:11.8f}" for t in times]
    lines = [
        f"#dP{stamps[0]} {declared or len(epochs):7} ORBIT IGS14 {kind} {agency:>4}",
        f"## 2187 172800.00000000 {step:14.8f} 59555 0.0000000000000",
        f"+  {len(epochs[0]):3}   {''.join(record[1:4] for record in epochs[0][:17])}",
        f"%c M  cc {scale} ccc cccc",
        "%f  1.2500000  1.025000000  0.00000000000  0.000000000000000",
        *(f"/* {comment}" for comment in comments),
    ]
    for stamp, records in zip(stamps, epochs, strict=True):
        lines += [f"*  {stamp}", *records]
    return "\n".join([*lines, "EOF\n"])


def sp3_record(name="R01", clock_us=1.0, xyz=(10000.5, -20000.25, 3000.125), tail=""):
    return f"P{name}" + "".join(f"{value:14.6f}" for value in (*xyz, clock_us)) + tail


PREDICTED = " " * 15 + "P   P"


def save(folder, content, name="file"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def random_clocks(seed, epochs=6, names=("E36", "G05", "R01", "R27"), step_s=30):
    """Simulated clocks with sigmas, gaps, a predicted tail and orbits."""
    rng = np.random.default_rng(seed)
    start = np.datetime64("1999-12-31T23:58", "ns") + np.timedelta64(rng.integers(10_000), "D")
    times = start + np.timedelta64(step_s, "s") * np.arange(epochs)
    shape = epochs, len(names)
    bias = rng.normal(size=shape) * 10.0 ** rng.integers(-9, -2, shape[1])
    bias[1:-1][rng.random((epochs - 2, shape[1])) < 0.2] = np.nan
    sigma = rng.uniform(5e-12, 5e-9, shape) + 0 * bias
    flags = (np.arange(epochs)[:, None] >= rng.integers(2, epochs, shape[1])) & ~np.isnan(bias)
    clocks = clock_dataset(times, names, bias, sigma, flags, agency="SIM", clock_origin="precise")
    return with_orbits(clocks, times, rng.uniform(-2.6e7, 2.6e7, (*shape, 3)), None)
