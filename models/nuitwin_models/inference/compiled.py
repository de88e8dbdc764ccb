"""Compilation of hot loops with numba, cached on disk."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile a function to run without the interpreter's lock, in strict IEEE arithmetic."""
    return _compile(function)


def summing(function: Function) -> Function:
    """Compile a function whose sums may be taken in any order, so with vector instructions."""
    return _compile(function, fastmath={"reassoc"})


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(function, cache=True, **options))
    except RuntimeError:  # There is no folder that can be written to, so compile at each start.
        return cast(Function, numba.njit(function, **options))
