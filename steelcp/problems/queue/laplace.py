"""Numerical inversion of a Laplace transform, by Abate and Whitt's Euler algorithm."""

import math
from collections.abc import Callable

import numpy as np

# The method's own error is about exp(−damping); rounding errors grow by exp(damping / 2).
_DAMPING = 15.0
_TERMS = 15
_AVERAGED = 11


def inverse(transform: Callable[[complex], complex], time: float) -> float:
    """The value at `time` of the function that has this transform."""
    points = [complex(_DAMPING / 2, k * math.pi) / time for k in range(_TERMS + _AVERAGED + 1)]
    terms = [(-1) ** k * transform(point).real for k, point in enumerate(points)]
    sums = np.cumsum(terms)[_TERMS:] - terms[0] / 2
    # The series alternates, so a binomial mean of its last partial sums is close to its limit.
    weights = [math.comb(_AVERAGED, k) for k in range(_AVERAGED + 1)]
    return math.exp(_DAMPING / 2) / time * float(np.average(sums, weights=weights))
