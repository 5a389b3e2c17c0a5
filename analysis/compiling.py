"""Compiling inner loops with numba."""

from collections.abc import Callable
from typing import TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def compiled(function: Function) -> Function:
    """Division by zero gives infinity, as in NumPy. The machine code is kept on disk where a folder is writable."""
    try:
        return numba.njit(cache=True, error_model="numpy")(function)  # type: ignore[return-value, unused-ignore]
    except RuntimeError:
        return numba.njit(error_model="numpy")(function)  # type: ignore[return-value, unused-ignore]
