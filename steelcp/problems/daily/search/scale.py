"""What is typical of a book, so that the search does not depend on its units."""

from typing import NamedTuple

import numpy as np

from steelcp.core.arrays import Floats, Integers
from steelcp.problems.daily.book import NO_FLOW, Book


class Scale(NamedTuple):
    # What is at stake in placing a cheap operation, and how many times more with a costly one.
    cost: float
    spread: float
    # Of an operation, by machine and by flow row.
    minutes: Floats
    tons: Floats
    operations_a_day: float


def scale_of(book: Book) -> Scale:
    networks, nodes, plant, orders = book.networks, book.nodes, book.plant, book.orders
    tons, counted = orders.tons[book.order_of], nodes.flow_row != NO_FLOW
    flow_cost = (plant.under_cost + plant.over_cost) / 2
    stakes = plant.idle_cost[networks.machine] * nodes.minutes
    stakes += (orders.earliness_cost + orders.lateness_cost)[book.order_of]
    stakes[counted] += flow_cost[nodes.flow_row[counted]] * tons[counted]
    stakes += networks.arc_cost.mean() if len(networks.arc_cost) else 0
    cheap, costly = np.quantile(stakes[stakes > 0], [0.2, 0.9]) if stakes.any() else (1, 1)
    minutes = _typical(networks.machine, nodes.minutes, len(plant.capacity))
    held = min((plant.capacity.T / minutes).sum(), len(networks.first_node))
    return Scale(
        cost=float(cheap),
        spread=float(costly / cheap),
        minutes=minutes,
        tons=_typical(nodes.flow_row[counted], tons[counted], len(plant.target_so_far)),
        operations_a_day=max(1.0, held / plant.capacity[:, 1:].size),
    )


def _typical(rows: Integers, amounts: Floats, count: int) -> Floats:
    totals = np.bincount(rows, amounts, count)
    squares = np.bincount(rows, amounts**2, count)
    return np.divide(squares, totals, out=np.ones(count), where=totals > 0)
