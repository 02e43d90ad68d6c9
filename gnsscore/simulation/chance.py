"""Random numbers by name, so that adding a satellite or a fault changes nothing else."""

import zlib

import numpy as np


def stream(seed: int, *names: object) -> np.random.Generator:
    """The generator that belongs to one purpose, such as (seed, "noise", "R01")."""
    return np.random.default_rng([seed, *(zlib.crc32(str(name).encode()) for name in names)])
