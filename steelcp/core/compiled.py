"""Compiles a hot loop with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])


# Counting references to a tuple's arrays would cost more than most kernels' own work.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def compiled(function: F) -> F:
    """A kernel that Python calls. It allocates no arrays, and runs without the interpreter lock."""
    try:
        return cast("F", numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        # No folder for the cache can be written.
        return cast("F", numba.njit(**_OPTIONS)(function))


def compiled_part(function: F) -> F:
    """A function that only kernels call, which spares the time to compile its way into Python."""
    return cast("F", register_jitable(**_OPTIONS)(function))


def compiled_inline(function: F) -> F:
    """A part for an inner loop, where passing it its tuples of arrays would outweigh its work."""
    return cast("F", register_jitable(forceinline=True, **_OPTIONS)(function))
