"""Gathers a linear model straight into arrays.

It is for the models that a search builds by the hundred, where MathOpt would take longer than
the solver. A formulation that users can export or move between back ends belongs in MathOpt.
"""

import math
from collections.abc import Mapping

import numpy as np

from steelcp.backends.matrix import Matrix


class MatrixBuilder:
    def __init__(self) -> None:
        self.cost: list[float] = []
        self.offset = 0.0
        self._bounds: list[tuple[float, float]] = []
        self._integer: list[bool] = []
        self._row_bounds: list[tuple[float, float]] = []
        self._row_starts = [0]
        self._columns: list[int] = []
        self._coefficients: list[float] = []

    def column(
        self, lower: float = 0, upper: float = math.inf, cost: float = 0, *, integer: bool = False
    ) -> int:
        self.cost.append(cost)
        self._bounds.append((lower, upper))
        self._integer.append(integer)
        return len(self.cost) - 1

    def row(
        self, terms: Mapping[int, float], lower: float = -math.inf, upper: float = math.inf
    ) -> None:
        """`terms` maps columns to their coefficients."""
        self._columns += terms
        self._coefficients += terms.values()
        self._row_starts.append(len(self._columns))
        self._row_bounds.append((lower, upper))

    def matrix(self) -> Matrix:
        lower, upper = np.array(self._bounds, np.float64).reshape(-1, 2).T.copy()
        row_lower, row_upper = np.array(self._row_bounds, np.float64).reshape(-1, 2).T.copy()
        return Matrix(
            cost=np.array(self.cost, np.float64),
            offset=self.offset,
            lower=lower,
            upper=upper,
            integer=np.array(self._integer, np.bool_),
            row_lower=row_lower,
            row_upper=row_upper,
            row_starts=np.array(self._row_starts, np.int32),
            columns=np.array(self._columns, np.int32),
            coefficients=np.array(self._coefficients, np.float64),
        )
