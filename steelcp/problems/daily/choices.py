"""The days on which each node may run, and what it costs to finish an order past the horizon.

Orders do not compete there, so each one's best way through those days is worked out once. Every
method then decides only what runs within the horizon, and `completed` adds the rest.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from steelcp.core.arrays import Flags, Floats, Integers
from steelcp.core.compiled import compiled, compiled_inline, compiled_part
from steelcp.core.memo import once_for_each
from steelcp.problems.daily.book import Book, Campaigns, Nodes, Orders, Timetable
from steelcp.problems.daily.networks import Networks, earliest_days, shortest_routes


class Choices(NamedTuple):
    # By node and day.
    allowed: Flags
    # The least that the order still costs if that is its last operation within the horizon.
    leaving: Floats
    # By order: the least that it costs with no operation within the horizon.
    deferring: Floats


class _Beyond(NamedTuple):
    """A window of days past the horizon, wide enough to hold an order's best way."""

    horizon: int
    # By order: the window's width, and its first day if the order starts there.
    width: Integers
    first_day: Integers
    # By an order's node and the day on which it is ready: the least cost, and the day to run it.
    to_go: Floats
    best_day: Integers


class _Routing(NamedTuple):
    networks: Networks
    orders: Orders
    nodes: Nodes


@once_for_each
def choices_of(book: Book) -> Choices:
    days, networks = np.arange(book.plant.days + 1), book.networks
    earliest = earliest_days(networks, book.nodes.opens)
    allowed = (earliest[:, None] <= days) & (days <= book.nodes.closes[:, None])
    most_minutes = book.plant.capacity + book.plant.carry_over * (days > 1)
    for machine, nodes in _nodes_by_machine(networks, len(most_minutes)):
        allowed[nodes] &= book.nodes.minutes[nodes, None] <= most_minutes[machine]
        allowed[nodes] &= book.admitted(nodes[:, None], machine, days)
    choices = Choices(allowed, np.full(allowed.shape, np.inf), np.empty(book.size))
    _cost_endings(_routing(book), book.campaigns, _beyond(book), choices)
    return choices


def completed(book: Book, timetable: Timetable) -> Timetable:
    """The timetable with every step that lies past the horizon at its best."""
    whole = timetable.copy()
    _complete(_routing(book), book.campaigns, _beyond(book), whole)
    return whole


def _nodes_by_machine(networks: Networks, machines: int) -> Iterator[tuple[int, Integers]]:
    nodes = np.argsort(networks.machine, kind="stable")
    return enumerate(np.split(nodes, np.searchsorted(networks.machine[nodes], range(1, machines))))


def _routing(book: Book) -> _Routing:
    return _Routing(book.networks, book.orders, book.nodes)


@once_for_each
def _windows(book: Book) -> tuple[Integers, Integers]:
    """Once nothing bars a day, waiting between steps gains nothing. An order then starts no later
    than it may without earliness, and no more than its slowest route before that."""
    networks, horizon = book.networks, book.plant.days
    slowest = -shortest_routes(networks, -networks.lag.astype(np.float64)).length.astype(np.int64)
    last_start = book.deadlines - book.fastest.length.astype(np.int64)
    release = book.releases
    start = np.maximum(release, np.minimum(book.orders.latest_start, last_start))
    first_day = np.maximum(release, start - slowest)
    width = book.first_free_day - horizon + 2 * slowest
    return width, np.where(first_day > book.first_free_day, first_day, horizon + 1)


def _beyond(book: Book) -> _Beyond:
    width, first_day = _windows(book)
    shape = book.most_nodes, width.max(initial=0) + 1
    return _Beyond(book.plant.days, width, first_day, np.empty(shape), np.empty(shape, np.int64))


@compiled_inline
def _onward(
    networks: Networks, beyond: _Beyond, order: int, step: int, node: int, day: int
) -> tuple[float, int, int]:
    """After `node` on a day of the window, or before it: the least cost, the next node and the
    day of the window on which that is ready."""
    least, best, ready = np.inf, 0, 0
    base = networks.first_node[networks.first_step[order]]
    head = networks.first_node[step + 1]
    for arc in range(networks.first_arc[node], networks.first_arc[node + 1]):
        arrival = max(0, day + networks.lag[arc])
        if arrival < beyond.width[order]:
            cost = networks.arc_cost[arc] + beyond.to_go[head - base, arrival]
            if cost < least:
                least, best, ready = cost, head, arrival
        head += 1
    return least, best, ready


@compiled_inline
def _bar_campaigns(
    campaigns: Campaigns, machine: int, families: int, costs: Floats, first_day: int
) -> None:
    for row in range(campaigns.first_of_machine[machine], campaigns.first_of_machine[machine + 1]):
        if not campaigns.admits[families, campaigns.family[row]]:
            end = min(len(costs), campaigns.last_day[row] - first_day + 1)
            for day in range(max(0, campaigns.first_day[row] - first_day), end):
                costs[day] = np.inf


@compiled_part
def _sweep(
    routing: _Routing, campaigns: Campaigns, beyond: _Beyond, order: int, first_day: int
) -> tuple[float, int]:
    """Fill the window from the order's last step back. Returns its best start: cost and node."""
    networks, orders, nodes = routing
    first_step, last_step = networks.first_step[order], networks.first_step[order + 1] - 1
    base, width = networks.first_node[first_step], beyond.width[order]
    start_cost, start = np.inf, base
    for step in range(last_step, first_step - 1, -1):
        for node in range(networks.first_node[step], networks.first_node[step + 1]):
            costs = beyond.to_go[node - base]
            for place in range(width):
                day = first_day + place
                cost = orders.lateness_cost[order] * max(0, day - orders.due[order])
                if step < last_step:
                    cost = _onward(networks, beyond, order, step, node, place)[0]
                if step == first_step:
                    cost += orders.earliness_cost[order] * max(0, orders.latest_start[order] - day)
                costs[place] = cost if nodes.opens[node] <= day <= nodes.closes[node] else np.inf
            machine = networks.machine[node]
            _bar_campaigns(campaigns, machine, orders.families[order], costs, first_day)
            least, best = np.inf, 0
            for place in range(width - 1, -1, -1):
                if costs[place] <= least:
                    least, best = costs[place], place
                costs[place], beyond.best_day[node - base, place] = least, best
            if step == first_step and least < start_cost:
                start_cost, start = least, node
    return start_cost, start


@compiled
def _cost_endings(
    routing: _Routing, campaigns: Campaigns, beyond: _Beyond, choices: Choices
) -> None:
    networks, orders, horizon = routing.networks, routing.orders, beyond.horizon
    for order in range(len(orders.due)):
        cost = _sweep(routing, campaigns, beyond, order, horizon + 1)[0]
        last_step = networks.first_step[order + 1] - 1
        for step in range(networks.first_step[order], last_step + 1):
            for node in range(networks.first_node[step], networks.first_node[step + 1]):
                for day in range(1, horizon + 1):
                    choices.leaving[node, day] = (
                        _onward(networks, beyond, order, step, node, day - horizon - 1)[0]
                        if step < last_step
                        else orders.lateness_cost[order] * max(0, day - orders.due[order])
                    )
        if beyond.first_day[order] > horizon + 1:
            cost = _sweep(routing, campaigns, beyond, order, beyond.first_day[order])[0]
        choices.deferring[order] = cost


@compiled
def _complete(
    routing: _Routing, campaigns: Campaigns, beyond: _Beyond, timetable: Timetable
) -> None:
    networks, horizon = routing.networks, beyond.horizon
    for order in range(len(beyond.width)):
        first_step, end = networks.first_step[order], networks.first_step[order + 1]
        if timetable.day[end - 1] <= horizon:
            continue
        first_day = beyond.first_day[order] if timetable.day[first_step] > horizon else horizon + 1
        node, ready = _sweep(routing, campaigns, beyond, order, first_day)[1], 0
        base = networks.first_node[first_step]
        for step in range(first_step, end):
            if timetable.day[step] > horizon:
                if step > first_step:
                    before, day = timetable.node[step - 1], timetable.day[step - 1] - first_day
                    _, node, ready = _onward(networks, beyond, order, step - 1, before, day)
                timetable.node[step] = node
                timetable.day[step] = first_day + beyond.best_day[node - base, ready]
