"""Prices on machine-days and flow-weeks, and the Lagrangian bound that they prove.

Under prices, each order is a shortest path of its own. The prices are found by the method of
multipliers: orders are re-routed under a soft charge on each excess, and each price then moves
with its excess.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from steelcp.core.arrays import Floats, Integers
from steelcp.problems.daily.book import NO_FLOW, Book
from steelcp.problems.daily.search.ledger import Rates, Tariff
from steelcp.problems.daily.search.router import Router

# The stiffness falls between these, over the root of the operations that a machine-day holds.
_FIRST_STIFFNESS, _LAST_STIFFNESS = 0.25, 0.008
_GAIN = 0.5
# More than floating point can lose, as a share of the sums.
_ROUNDING = 1e-11


class Scale(NamedTuple):
    """What is typical of a book, so that the search does not depend on its units."""

    # What is at stake in placing one operation.
    cost: float
    # Of an operation, by machine and by flow row.
    minutes: Floats
    tons: Floats
    operations_a_day: float


def scale_of(book: Book) -> Scale:
    networks, nodes, plant, orders = book.networks, book.nodes, book.plant, book.orders
    tons, counted = orders.tons[book.order_of], nodes.flow_row != NO_FLOW
    stakes = plant.idle_cost[networks.machine] * nodes.minutes
    stakes += (orders.earliness_cost + orders.lateness_cost)[book.order_of]
    stakes[counted] += ((plant.under_cost + plant.over_cost) / 2)[nodes.flow_row[counted]] * tons[
        counted
    ]
    stakes += networks.arc_cost.mean() if len(networks.arc_cost) else 0
    minutes = _typical(networks.machine, nodes.minutes, len(plant.capacity))
    held = min((plant.capacity.T / minutes).sum(), len(networks.first_node))
    return Scale(
        cost=float(np.median(stakes[stakes > 0])) if stakes.any() else 1.0,
        minutes=minutes,
        tons=_typical(nodes.flow_row[counted], tons[counted], len(plant.target_so_far)),
        operations_a_day=max(1.0, held / plant.capacity[:, 1:].size),
    )


def _typical(rows: Integers, amounts: Floats, count: int) -> Floats:
    totals = np.bincount(rows, amounts, count)
    squares = np.bincount(rows, amounts**2, count)
    return np.divide(squares, totals, out=np.ones(count), where=totals > 0)


class Prices:
    """A stiffness of 1 charges half the scale's cost for an excess of one typical operation."""

    def __init__(self, book: Book, scale: Scale) -> None:
        self.plant, self.scale = book.plant, scale
        self.machines = np.zeros(book.plant.capacity.shape)
        self.flows = np.zeros(book.plant.target_so_far.shape)
        self._machine_stiffness = scale.cost / scale.minutes**2
        self._flow_stiffness = scale.cost / scale.tons**2
        self._unlimited = np.full(len(self.machines), np.inf)

    def __copy__(self) -> "Prices":
        twin = object.__new__(Prices)
        vars(twin).update(vars(self), machines=self.machines.copy(), flows=self.flows.copy())
        return twin

    def tariff(self, stiffness: float, extra_minutes: Floats | None = None) -> Tariff:
        """`extra_minutes` are charged for as if they were booked."""
        plant, machine_stiffness = self.plant, stiffness * self._machine_stiffness
        price = self.machines
        if extra_minutes is not None:
            price = price + machine_stiffness[:, None] * extra_minutes
        return Tariff(
            _rates(price, machine_stiffness, -plant.idle_cost, self._unlimited),
            _rates(
                self.flows, stiffness * self._flow_stiffness, -plant.under_cost, plant.over_cost
            ),
            np.zeros_like(price),
        )

    def move(self, excess: Floats, surplus: Floats, step: float) -> None:
        plant = self.plant
        self.machines += step * self._machine_stiffness[:, None] * excess
        np.maximum(self.machines, -plant.idle_cost[:, None], out=self.machines)
        self.flows += step * self._flow_stiffness[:, None] * surplus
        self.flows.clip(-plant.under_cost[:, None], plant.over_cost[:, None], out=self.flows)

    def cost_of_carrying(self, machines: Floats) -> Floats:
        """For a minute carried from each day but the last: its idle cost, less what it gains."""
        return self.plant.idle_cost[:, None] + machines[:, 1:-1] - machines[:, 2:]


def _rates(price: Floats, stiffness: Floats, low: Floats, high: Floats) -> Rates:
    give = np.divide(0.5, stiffness, out=np.zeros(len(stiffness)), where=stiffness > 0)
    return Rates(price, stiffness, give, low, high)


def settle_prices(router: Router, prices: Prices, progress: Iterable[float]) -> None:
    """A sweep for each value of `progress`, which runs from 0 to 1.

    Carrying is a free choice here, up to its limit, as it is in the bound.
    """
    router.begin(router.timetable, carrying=False)
    ledger, plant = router.ledger, prices.plant
    carried, extra = np.zeros_like(prices.machines[:, 2:]), np.zeros_like(prices.machines)
    for share in progress:
        stiffness = between(_FIRST_STIFFNESS, _LAST_STIFFNESS, share)
        stiffness /= prices.scale.operations_a_day**0.5
        tariff = prices.tariff(stiffness, extra)
        router.sweep(tariff)
        steepness = tariff.machines.stiffness[:, None]
        slopes = np.maximum(
            tariff.machines.price + steepness * ledger.excess, -plant.idle_cost[:, None]
        )
        carried = (carried - prices.cost_of_carrying(slopes) / (4 * steepness)).clip(
            0, plant.carry_over
        )
        extra[:] = 0
        extra[:, 1:-1] += carried
        extra[:, 2:] -= carried
        prices.move(ledger.excess + extra, ledger.surplus, _GAIN * stiffness)


def lagrangian_bound(router: Router, prices: Prices) -> float:
    """It holds for any prices. The router's timetable is left as it was."""
    timetable, plant = router.timetable, prices.plant
    router.begin(timetable, carrying=False)
    router.sweep(prices.tariff(0))
    router.begin(timetable)
    terms = (
        router.lengths,
        -prices.machines * plant.capacity,
        -prices.flows * plant.target_so_far,
        plant.carry_over * np.minimum(0, prices.cost_of_carrying(prices.machines)),
    )
    return float(sum(each.sum() - _ROUNDING * np.abs(each).sum() for each in terms))


def between(first: float, last: float, share: float) -> float:
    return float(first * (last / first) ** share)
