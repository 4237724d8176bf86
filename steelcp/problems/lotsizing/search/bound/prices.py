"""Puts prices on what the products share, so that each can be planned alone.

Priced are each machine's time in a period, its setup budget, its one setup at a period's end, and
the rule that it cannot both stay with one product throughout a period and change to another.
A product pays the least that any machine asks, and the quickest and cheapest change to it. Any
prices give a bound; the volume algorithm (Barahona and Anbil) raises it.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from steelcp.core.arrays import Floats, Integers
from steelcp.problems.lotsizing.plant import Plant
from steelcp.problems.lotsizing.search.bound.one_product import (
    CHANGE,
    KEEP,
    STAY,
    UNIT,
    Products,
    Table,
    cheapest,
)

_FIRST_STEP, _LAST_STEP, _PATIENCE, _BLEND = 0.1, 1e-4, 20, 0.03
# Time is counted in such shares of a period, so that all limits are alike in size.
_TIME_SCALE, _BUDGET_SCALE = 0.4, 0.1
# First prices to try, as shares of what a machine's period costs.
_EVEN_SHARES = (0.02, 0.1, 0.5)


class _Shared(NamedTuple):
    """A number for each limit: by machine and period, and for `exclusive` by product too."""

    time: Floats
    setup: Floats
    exclusive: Floats
    budget: Floats


class Prices:
    def __init__(self, plant: Plant, cost_to_reach: float) -> None:
        self._plant = plant
        periods = plant.ends.shape[1]
        self._products = Products(plant.need, plant.holding, plant.backlog, plant.may_backlog)
        states = (periods, periods, 2)
        self._table = Table(np.zeros(states), np.zeros(states, np.int64))
        self._change_time, self._change_cost = plant.least_changes
        self._cannot_make = np.where(plant.rate > 0, 0, np.inf)[:, :, None]
        # A setup that begins in a period may reach into these, and pays the least of their prices.
        reach = plant.ends + plant.setup_time.max(axis=(1, 2))[:, None]
        last = [np.searchsorted(*pair) for pair in zip(plant.ends, reach, strict=True)]
        self._spans = np.minimum(last, periods - 1)
        self._hours = max(plant.capacity[:, 1:].mean(), 1e-9) * _TIME_SCALE
        self._budget_hours = self._hours * np.sqrt(periods) * _BUDGET_SCALE
        self._point = self._even_prices(cost_to_reach - plant.fixed_cost)
        self._value, self._direction = self._evaluate(self._point)
        self._step, self._failures = _FIRST_STEP, 0

    @property
    def bound(self) -> float:
        return self._plant.fixed_cost + max(0, self._value) * (1 - 1e-9)

    @property
    def is_settled(self) -> bool:
        return self._step < _LAST_STEP or self._value == np.inf

    def improve(self, cost_to_reach: float) -> None:
        direction = np.where((self._point > 0) | (self._direction > 0), self._direction, 0)
        gap = max(cost_to_reach - self.bound, 0.05 * self._value)
        point = np.maximum(
            0, self._point + direction * self._step * gap / (direction @ direction + 1e-12)
        )
        value, excess = self._evaluate(point)
        self._direction += _BLEND * (excess - self._direction)
        if value > self._value:
            self._point, self._value, self._failures = point, value, 0
            self._step = min(2.0, self._step * (1.1 if excess @ direction > 0 else 1))
        else:
            self._failures += 1
            if self._failures >= _PATIENCE:
                self._step, self._failures = self._step * 0.66, 0

    def _even_prices(self, cost: float) -> Floats:
        """At no prices all choices tie, and no single limit shows a way up."""
        machines, periods = self._plant.ends.shape
        products, points = len(self._plant.products), []
        for time, setup in product(_EVEN_SHARES, repeat=2):
            points.append(np.zeros(machines * periods * (2 + products) + machines))
            price, worth = self._named(points[-1]), cost / (machines * periods)
            price.time[:, 1:], price.setup[:] = time * worth, setup * worth
        return max(points, key=lambda point: self._evaluate(point)[0])

    def _named(self, point: Floats) -> _Shared:
        machines, periods = self._plant.ends.shape
        by_period = point[:-machines].reshape(machines, -1, periods)
        return _Shared(by_period[:, 0], by_period[:, 1], by_period[:, 2:], point[-machines:])

    def _evaluate(self, point: Floats) -> tuple[float, Floats]:
        """The bound at these prices, less the fixed cost, and how far each limit is passed."""
        plant, price = self._plant, self._named(point)
        setup_period = self._cheapest_in_span(price.time)
        offers = self._offers(price, setup_period)
        prices, used = offers.min(axis=1), np.zeros((4, *plant.need.shape))
        total = cheapest(self._products, prices, self._table, used)
        use = (offers.argmin(axis=1)[:, None] == np.array(plant.machines)[:, None, None]) * used[
            :, None
        ]

        passed = np.zeros_like(point)
        excess, setup_hours = (
            self._named(passed),
            np.einsum("mjt,mj->mt", use[CHANGE], self._change_time),
        )
        excess.time[:] = np.einsum("mjt,mj->mt", use[UNIT], plant.unit_time) - plant.capacity
        np.add.at(excess.time, (np.array(plant.machines)[:, None], setup_period), setup_hours)
        excess.time[:] /= self._hours
        excess.setup[:] = use[KEEP].sum(axis=1) - 1
        excess.exclusive[:] = use[CHANGE] + use[STAY].sum(axis=1, keepdims=True) - use[STAY] - 1
        budget = np.minimum(plant.budget, plant.ends[:, -1])
        excess.budget[:] = (setup_hours.sum(axis=1) - budget) / self._budget_hours
        owed = (
            price.time * plant.capacity
        ).sum() / self._hours + price.budget @ budget / self._budget_hours
        return total - owed - price.setup.sum() - price.exclusive.sum(), passed

    def _cheapest_in_span(self, price: Floats) -> Integers:
        best = ahead = np.broadcast_to(np.arange(price.shape[1]), price.shape)
        while (ahead < self._spans).any():
            ahead = np.minimum(ahead + 1, self._spans)
            is_cheaper = np.take_along_axis(price, ahead, 1) < np.take_along_axis(price, best, 1)
            best = np.where(is_cheaper, ahead, best)
        return best

    def _offers(self, price: _Shared, setup_period: Integers) -> Floats:
        """By what is paid for, machine, product and period."""
        plant, hour = self._plant, price.time / self._hours
        setup_hour = (
            np.take_along_axis(hour, setup_period, 1) + price.budget[:, None] / self._budget_hours
        )
        offers = np.empty((4, *price.exclusive.shape))
        offers[UNIT] = (
            plant.unit_time[:, :, None] * hour[:, None]
            + np.where(plant.capacity, 0, np.inf)[:, None]
        )
        offers[CHANGE] = (
            self._change_time[:, :, None] * setup_hour[:, None]
            + self._change_cost[:, :, None]
            + price.exclusive
        )
        offers[STAY] = price.exclusive.sum(axis=1, keepdims=True) - price.exclusive
        offers[KEEP] = price.setup[:, None]
        for machine, initial in enumerate(plant.initial):
            if initial != plant.no_setup:
                offers[KEEP, machine, np.arange(len(plant.products)) != initial, 0] = np.inf
        return offers + self._cannot_make
