"""Compiling inner loops with numba."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def compiled(function: Function) -> Function:
    """Division by zero gives infinity, as in NumPy. The machine code is kept on disk where a folder is writable."""
    return _compiled(function, {"nogil": True})


def inlined(function: Function) -> Function:
    """A step of a compiled loop, which is copied into it."""
    return _compiled(function, {"forceinline": True})


def _compiled(function: Function, options: dict[str, Any]) -> Function:
    try:
        return numba.njit(cache=True, error_model="numpy", **options)(function)  # type: ignore[return-value, unused-ignore]
    except RuntimeError:
        return numba.njit(error_model="numpy", **options)(function)  # type: ignore[return-value, unused-ignore]
