"""A compiled primal simplex with a dense inverse and devex pricing.

A tree solves thousands of LPs of a few hundred rows, where a call to HiGHS costs more than its
pivots. Nothing is proved on this code's word: its duals are only prices for a Lagrangian bound.
"""

from typing import NamedTuple

import numpy as np

from steelcp.core.arrays import Floats, Indices, Integers
from steelcp.core.compiled import compiled, compiled_part

_GAIN = 2e-9
_PIVOT = 1e-7
_NOISE = 1e-13
_SLACK = 1e-10


class Tableau(NamedTuple):
    """Minimises over equations. Columns are sparse, a row of `rows` and `entries` each."""

    costs: Floats
    sizes: Integers
    rows: Indices
    entries: Floats
    reduced: Floats
    weights: Floats
    # By place in the basis.
    basis: Integers
    values: Floats
    direction: Floats
    # By row; the inverse is by row and place.
    duals: Floats
    pivot_row: Floats
    inverse: Floats


@compiled
def store(lp: Tableau, places: Integers, columns: Indices) -> None:
    for n in range(len(places)):
        column, size = places[n], 0
        for row in range(columns.shape[1]):
            if columns[n, row]:
                lp.rows[column, size], lp.entries[column, size] = row, columns[n, row]
                size += 1
        lp.sizes[column] = size


@compiled_part
def _add(target: Floats, source: Floats, factor: float) -> None:
    for place in range(len(target)):
        target[place] += factor * source[place]


@compiled_part
def _reprice(lp: Tableau, columns: int, step: float, weight: float) -> int:
    """Move the reduced costs along the pivot row. Returns the column to enter, or -1."""
    rows, entries, pivot_row = lp.rows, lp.entries, lp.pivot_row
    entering, best = -1, 0.0
    for column in range(columns):
        rate = 0.0
        for place in range(lp.sizes[column]):
            rate += pivot_row[np.uint32(rows[column, place])] * entries[column, place]
        reduced = lp.reduced[column] = lp.reduced[column] - step * rate
        norm = lp.weights[column] = max(lp.weights[column], rate * rate * weight)
        if min(reduced + _GAIN, 0.0) ** 2 > best * norm:
            entering, best = column, (reduced + _GAIN) ** 2 / norm
    return entering


@compiled_part
def _leaving(lp: Tableau, entering: int) -> int:
    """Harris's ratio test: the largest pivot among those that all but tie."""
    direction = lp.direction
    for place in range(len(direction)):
        direction[place] = 0.0
    for place in range(lp.sizes[entering]):
        _add(direction, lp.inverse[lp.rows[entering, place]], lp.entries[entering, place])
    reach, leaving, pivot = np.inf, -1, _PIVOT
    for place in range(len(direction)):
        if direction[place] > _PIVOT:
            reach = min(reach, (max(lp.values[place], 0.0) + _SLACK) / direction[place])
    for place in range(len(direction)):
        if direction[place] > pivot and lp.values[place] <= reach * direction[place]:
            leaving, pivot = place, direction[place]
    return leaving


@compiled_part
def _exchange(lp: Tableau, entering: int, leaving: int) -> None:
    pivot = lp.direction[leaving]
    step = max(lp.values[leaving], 0.0) / pivot
    _add(lp.values, lp.direction, -step)
    lp.values[leaving], lp.basis[leaving] = step, entering
    for row in range(len(lp.duals)):
        factor = lp.inverse[row, leaving] / pivot
        if abs(factor) > _NOISE:
            _add(lp.inverse[row], lp.direction, -factor)
        else:
            factor = 0.0
        lp.inverse[row, leaving] = lp.pivot_row[row] = factor


@compiled
def optimise(lp: Tableau, columns: int, most_pivots: int) -> int:
    """Pivot among the first so many columns, from a feasible basis. Returns the pivots made."""
    for column in range(columns):
        lp.reduced[column], lp.weights[column] = lp.costs[column], 1.0
    for row in range(len(lp.duals)):
        lp.pivot_row[row] = lp.duals[row]
    entering = _reprice(lp, columns, 1.0, 0.0)
    for pivots in range(most_pivots):
        leaving = _leaving(lp, entering) if entering >= 0 else -1
        if leaving < 0:
            return pivots
        _exchange(lp, entering, leaving)
        step, weight = lp.reduced[entering], min(lp.weights[entering], 1e6)
        _add(lp.duals, lp.pivot_row, step)
        entering = _reprice(lp, columns, step, weight)
    return most_pivots
