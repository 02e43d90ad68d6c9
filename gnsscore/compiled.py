"""Compiled loops. numba is slow to import, so it is loaded only when one of them first runs."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")


def jit(function: Callable[..., Any], **options: Any) -> Any:
    """numba's form of `function`, which other loops can call. It is cached on disk where that can be."""
    from numba import njit

    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:  # no folder can be written
        return njit(**options)(function)


def compiled(**options: Any) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Decorates a loop that only Python calls, and that calls no other."""

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        machine_code = cache(lambda: jit(function, **options))

        @wraps(function)
        def run(*arguments: P.args, **named: P.kwargs) -> R:
            return machine_code()(*arguments, **named)

        return run

    return decorate
