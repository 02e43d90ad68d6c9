"""Importing large libraries without the garbage collector, which would take a third of that time."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_MANY_MODULES = 100


@contextmanager
def importing() -> Iterator[None]:
    """What a large import makes lives for ever, so it is kept out of later collections, the exit's too."""
    modules, was_enabled = len(sys.modules), gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) - modules > _MANY_MODULES:
            gc.freeze()
        if was_enabled:
            gc.enable()
