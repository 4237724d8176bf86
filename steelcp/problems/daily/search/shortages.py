"""Why there is no plan: an order that has no way through, or machines that cannot do it all."""

from dataclasses import replace

import numpy as np

from steelcp.core.arrays import Flags
from steelcp.core.errors import quoted
from steelcp.problems.daily.choices import Choices, choices_of
from steelcp.problems.daily.search.prices import Prices
from steelcp.problems.daily.search.relaxation import lagrangian_bound, settle_prices
from steelcp.problems.daily.search.router import Router, layout_of
from steelcp.problems.daily.search.scale import scale_of
from steelcp.problems.daily.search.starts import deferred
from steelcp.problems.daily.search.stranded import stranded_orders
from steelcp.problems.daily.task import Task

_SWEEPS = 100
_NAMES_SHOWN = 10


def why_no_plan(task: Task) -> list[str]:
    """After a solver has proved that there is none."""
    if reasons := proven_shortages(task):
        return reasons
    bound_to_horizon = _orders(task, np.isinf(choices_of(task.book).deferring))
    return [f"The days cannot hold all of the orders that must run in them: {bound_to_horizon}."]


def proven_shortages(task: Task) -> list[str]:
    """With every cost 0, a bound above 0 shows that no plan exists, and its prices show where."""
    router = _router_without_costs(task)
    prices = Prices.none(router.book.plant, scale_of(router.book))
    router.sweep(prices.tariff(0))
    if np.isinf(router.lengths).any():
        return list(stranded_orders(task, router.lengths))
    settle_prices(router, prices, np.linspace(0, 0.5, _SWEEPS))
    found = prices.machines
    # A shortage of a few minutes shows best with one price on all the days that share it.
    for candidate in (*(1.0 * (found > share * found.max()) for share in (0.5, 0.1, 0)), found):
        prices.machines = candidate
        if lagrangian_bound(router, prices) > 0:
            return _shortages(task, prices.machines > 0, router.lengths > 0)
    return []


def _shortages(task: Task, scarce: Flags, needy: Flags) -> list[str]:
    limits = "frozen days and deadlines" if task.frozen else "deadlines"
    machines = task.run.instance.machines
    return [
        f"These orders cannot all meet their {limits}: {_orders(task, needy)}.",
        *(
            f"{quoted(machines[row].name)} is short of minutes on "
            f"day{'s' * (len(days) > 1)} {_listed([str(day) for day in days])}."
            for row in range(len(machines))
            if len(days := np.flatnonzero(scarce[row]))
        ),
    ]


def _router_without_costs(task: Task) -> Router:
    book, choices = task.book, choices_of(task.book)
    plant, no_flow_cost = book.plant, np.zeros_like(book.plant.over_cost)
    free = replace(
        book,
        networks=book.networks._replace(arc_cost=0 * book.networks.arc_cost),
        orders=book.orders._replace(
            earliness_cost=np.zeros(book.size), lateness_cost=np.zeros(book.size)
        ),
        plant=plant._replace(
            idle_cost=0 * plant.idle_cost, under_cost=no_flow_cost, over_cost=no_flow_cost
        ),
    )
    endings = (np.where(np.isinf(each), np.inf, 0) for each in choices[1:])
    router = Router(free, layout_of(free, Choices(choices.allowed, *endings)), task.run.settings)
    router.begin(deferred(free))
    return router


def _orders(task: Task, chosen: Flags) -> str:
    orders = task.run.instance.orders
    return _listed([quoted(orders[index].name) for index in np.flatnonzero(chosen).tolist()])


def _listed(names: list[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more:,} more" if more > 0 else "")
