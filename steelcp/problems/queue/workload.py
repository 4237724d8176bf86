"""The expected work in the system, averaged up to the horizon, from an empty start.

Poisson arrivals see time averages, so this is the mean waiting time. The work at a moment is what
has arrived, less the time gone by, plus the idle time; and idle time follows from busy periods.

With λ the arrival rate, let exp(−Θx)[a, b] be the Laplace transform at s of the time to clear work
x, when the latest order is in state a at the start and in state b at the end. Each arrival adds
its service time S to the work, so row a of the matrix Θ solves

    Θ[a] = (s + λ) I[a] − λ E[exp(−ΘS)[b]]        b and S of the order that follows state a.

With r = E[∫ 1 − (exp(−Θx) 1)[b] dx] over x from 0 to S, the expected work has the transform

    λ (s r_first + λ r_later) / (s² (s + λ)).

The large terms have cancelled on paper, so light loads and long horizons keep their digits.
"""

import math

import numpy as np

from steelcp.core.arrays import Complexes
from steelcp.core.errors import SolverError
from steelcp.problems.queue.laplace import inverse
from steelcp.problems.queue.services import Services

# Newton's method doubles the digits, so the error is about the square of the last step.
_LAST_STEP = 1e-5
_MAX_STEPS = 60


def mean_workload(services: Services, rate: float, horizon: float) -> float:
    def transform_of_integral(s: complex) -> complex:
        roots, vectors = np.linalg.eig(_exponent(services, rate, s))
        modes = vectors * np.linalg.solve(vectors, np.ones(len(roots)))
        by_root = services.times * _mean_decay(np.outer(roots, services.times))
        integrals = np.einsum("bm,mt->bt", modes, by_root)
        first, later = (services.first * integrals).sum(), (services.later * integrals).sum()
        return complex(rate * (s * first + rate * later) / (s**3 * (s + rate)))

    return max(0.0, inverse(transform_of_integral, horizon) / horizon)


def _exponent(services: Services, rate: float, s: complex) -> Complexes:
    """Θ. Newton's method reaches it from the value that it has if no order ever ends."""
    exponent: Complexes = (s + rate) * np.eye(len(services.first), dtype=complex)
    for _ in range(_MAX_STEPS):
        roots, vectors = np.linalg.eig(exponent)
        step = _newton_step(services, rate, s, roots, vectors)
        exponent = exponent + step
        if np.abs(step).max() <= _LAST_STEP * np.abs(roots).min():
            return exponent
    raise SolverError("the busy period's transform did not converge")


def _newton_step(
    services: Services, rate: float, s: complex, roots: Complexes, vectors: Complexes
) -> Complexes:
    """In the basis of Θ's eigenvectors, the step is one small linear system for each of them."""
    decay = np.exp(-np.outer(services.times, roots))
    # [k, a, m]: the service transform at root k, times eigenvector m.
    applied = np.moveaxis(_expected(services, decay), 2, 0) @ vectors
    slopes = np.einsum("abm,bm->am", _expected(services, -services.times[:, None] * decay), vectors)
    own = np.einsum("mam->am", applied)
    gaps = (roots - roots[:, None])[:, None, :]
    apart = np.abs(gaps) > 1e-7 * np.abs(roots)
    differences = np.where(apart, (own - applied) / np.where(apart, gaps, 1), slopes)
    dual = np.linalg.inv(vectors)
    jacobians = np.eye(len(roots)) + rate * differences @ dual
    residuals = (s + rate - roots) * vectors - rate * own
    step: Complexes = np.linalg.solve(jacobians, residuals.T[:, :, None])[:, :, 0].T @ dual
    return step


def _expected(services: Services, by_time: Complexes) -> Complexes:
    """A real product is too small for BLAS to use threads, which stall on a busy machine."""
    return (services.following @ by_time.view(np.float64)).view(np.complex128)


def _mean_decay(z: Complexes) -> Complexes:
    """The mean of 1 − exp(−zx) over x from 0 to 1; by its series where that would cancel."""
    small = np.abs(z) < 0.01
    safe = np.where(small, 1, z)
    series = -sum((-z) ** power / math.factorial(power + 1) for power in range(1, 7))
    return np.where(small, series, 1 + np.expm1(-safe) / safe)
