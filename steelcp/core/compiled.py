"""Compiles a hot loop with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Cached on disk, and free of the interpreter lock so that parts run side by side."""
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return cast("F", numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # No folder for the cache can be written.
        return cast("F", numba.njit(**options)(function))
