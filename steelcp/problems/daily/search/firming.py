"""From prices to a plan: the charge on an excess stiffens, and a fine on overloads grows.

While both are low, an order can overload a day and so push another on, which pushes a third: long
chains of exchanges happen one order at a time. The fine takes no account of an overload's size,
so one of a minute is passed on like any other, until it finds room.
"""

from collections.abc import Iterable
from itertools import chain

import numpy as np

from steelcp.core.arrays import Floats
from steelcp.problems.daily.book import Timetable
from steelcp.problems.daily.networks import owners
from steelcp.problems.daily.search.ledger import Tariff
from steelcp.problems.daily.search.prices import Prices
from steelcp.problems.daily.search.router import Router

# At these shares of the sweeps: the stiffness, and the fine in the scale's costs.
_SHARES = (0.0, 0.4, 1.0)
_STIFFNESSES = (0.005, 0.3, 1.2)
_FINES = (1e-5, 0.02, 0.6)
# Prices follow their excesses a little, and drift back to where they proved the bound.
_GAIN, _RETURN = 0.05, 0.02
# A day's own fine grows by this share of the common one while it is overloaded, and then fades.
_GRUDGE, _FADING = 1 / 15, 0.98
# After the last sweep the fine goes on growing, for as long as a day is overloaded.
_OVERTIME = 1.4 ** np.arange(1, 11)
# No gain in cost is worth the least overload.
_RIGID = 1e6
_POLISHING_SWEEPS = 2
# About how many sweeps a plan takes on top of those that are asked for.
EXTRA_SWEEPS = len(_OVERTIME) + 2 * (1 + _POLISHING_SWEEPS)


def firm_up(router: Router, settled: Prices, progress: Iterable[float], patience: int) -> Timetable:
    """It may still be overloaded if `patience` sweeps could not make room for the deadlines."""
    _stiffen(router, settled, progress)
    return make_valid(router, settled, patience)


def make_valid(router: Router, settled: Prices, patience: int) -> Timetable:
    """Move orders only to end an overload or to lower the true cost."""
    scale = settled.scale
    rigid = settled.for_true_carrying().tariff(_RIGID * scale.spread * scale.minutes.max() ** 2)
    _make_room(router, rigid, scale.minutes, patience)
    _defer_overloads(router)
    for _ in range(_POLISHING_SWEEPS):
        timetable = router.timetable.copy()
        router.sweep(rigid, alone=True)
        if router.ledger.excess.max() > 0:
            return timetable
    return router.timetable


def _stiffen(router: Router, settled: Prices, progress: Iterable[float]) -> None:
    router.begin(router.timetable)
    prices, settled = settled.for_true_carrying(), settled.for_true_carrying()
    excess = router.ledger.excess
    grudges = np.zeros_like(excess)
    for share, growth in chain(((each, 1.0) for each in progress), ((1.0, g) for g in _OVERTIME)):
        if growth > 1 and excess.max() <= 0:
            return
        stakes = prices.scale.spread**share
        stiffness = stakes * _at(share, _STIFFNESSES)
        fine = stakes * growth * _at(share, _FINES) * prices.scale.cost
        router.sweep(prices.tariff(stiffness)._replace(fines=fine + grudges))
        grudges = np.where(excess > 0, grudges + _GRUDGE * fine, _FADING * grudges)
        prices.move(excess, router.ledger.surplus, _GAIN * stiffness)
        prices.machines += _RETURN * (settled.machines - prices.machines)
        prices.flows += _RETURN * (settled.flows - prices.flows)


def _at(share: float, values: tuple[float, ...]) -> float:
    return float(np.exp(np.interp(share, _SHARES, np.log(values))))


def _make_room(router: Router, rigid: Tariff, typical_minutes: Floats, patience: int) -> None:
    """A day that stays overloaded is made to look ever smaller, until an order leaves it."""
    excess, rates = router.ledger.excess, rigid.machines
    shrunk, nudge = np.zeros_like(excess), typical_minutes[:, None] / 4
    for _ in range(patience):
        price = rates.price + rates.stiffness[:, None] * shrunk
        router.sweep(rigid._replace(machines=rates._replace(price=price)), alone=True)
        if excess.max() <= 0:
            return
        growth = np.maximum(excess, nudge) * router.rng.random(excess.shape)
        shrunk = np.where(excess > 0, shrunk + growth, 0.9 * shrunk)


def _defer_overloads(router: Router) -> None:
    """The last resort, for an order whose own operations crowd each other out of a day."""
    layout = router.layout
    order_of = owners(layout.first_step)
    while (excess := router.ledger.excess).max() > 0:
        node, day = router.timetable
        cells = layout.machine[node] * excess.shape[1] + day.clip(max=layout.days)
        movable = (day <= layout.days) & np.isfinite(layout.deferring)[order_of]
        steps = np.flatnonzero(movable & (excess.ravel()[cells] > 0))
        if not len(steps):
            return
        leaving = order_of[steps[np.unique(cells[steps], return_index=True)[1]]]
        router.begin(Timetable(node, np.where(np.isin(order_of, leaving), layout.days + 1, day)))
