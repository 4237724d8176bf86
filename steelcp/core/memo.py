"""Keeps what is worked out from an instance for as long as the instance lives."""

import weakref
from collections.abc import Callable
from typing import TypeVar

S = TypeVar("S")
T = TypeVar("T")


def once_for_each(work: Callable[[S], T]) -> Callable[[S], T]:
    """Like `functools.cache`, by identity: an instance is large, and `meta` has no hash."""
    results: dict[int, T] = {}

    def remembered(subject: S) -> T:
        key = id(subject)
        if key not in results:
            results[key] = work(subject)
            weakref.finalize(subject, results.pop, key, None)
        return results[key]

    return remembered
