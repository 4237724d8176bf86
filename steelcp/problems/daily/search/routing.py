"""Re-routes orders one at a time, each by a shortest path through machines and days."""

from typing import NamedTuple

import numpy as np

from steelcp.core.arrays import Floats, Integers
from steelcp.core.compiled import compiled, compiled_inline, compiled_part
from steelcp.problems.daily.search.ledger import (
    Exchange,
    Layout,
    Ledger,
    Tariff,
    book_order,
    charge_for_more,
    exchange_bookings,
    load_machine,
)

NO_NODE = -1


class Scratch(NamedTuple):
    # By an order's node and day: the least cost from there if it runs then, or then or later.
    running: Floats
    to_go: Floats
    flow_charges: Floats
    former_node: Integers
    former_day: Integers


@compiled_inline
def _cost_onward(layout: Layout, scratch: Scratch, base: int, step: int, node: int) -> None:
    """For each day, what follows the node. Unsigned indices spare a test for negative ones."""
    running, first_day = scratch.running[node - base], np.uint64(layout.first_day[node])
    for day in range(first_day, np.uint64(layout.days + 1)):
        running[day] = layout.leaving[node, day]
    head = layout.first_node[step + 1] - base
    for arc in range(layout.first_arc[node], layout.first_arc[node + 1]):
        lag, cost, to_go = layout.lag[arc], layout.arc_cost[arc], scratch.to_go[head]
        for day in range(first_day, np.uint64(max(0, layout.days + 1 - lag))):
            running[day] = min(running[day], cost + to_go[day + np.uint64(lag)])
        head += 1


@compiled_inline
def _charge_flow(tariff: Tariff, ledger: Ledger, scratch: Scratch, row: int, tons: float) -> None:
    """Tons made in one week count in every later one too."""
    charge = 0.0
    for week in range(len(scratch.flow_charges) - 1, -1, -1):
        if row >= 0:
            charge += charge_for_more(tariff.flows, row, week, ledger.surplus[row, week], tons)
        scratch.flow_charges[week] = charge


@compiled_inline
def _cost_node(
    layout: Layout, tariff: Tariff, ledger: Ledger, scratch: Scratch, order: int, node: int
) -> float:
    """Add the node's own charges to what follows it. Returns the least of any day."""
    first_step = layout.first_step[order]
    place = node - layout.first_node[first_step]
    running, to_go = scratch.running[place], scratch.to_go[place]
    earliness = layout.earliness_cost[order] if node < layout.first_node[first_step + 1] else 0.0
    machine, minutes = layout.machine[node], layout.minutes[node]
    least = np.inf
    for day in range(layout.days, 0, -1):
        at, cost = np.uint64(day), np.inf
        if layout.allowed[node, at]:
            cost = running[at] + scratch.flow_charges[np.uint64(layout.week_of[at])]
            cost += earliness * max(0, layout.latest_start[order] - day)
            cost += load_machine(layout, tariff, ledger.excess, machine, day, minutes, False)
        least = min(least, cost)
        running[at], to_go[at] = cost, least
    return least


@compiled_inline
def _follow_path(layout: Layout, ledger: Ledger, scratch: Scratch, order: int, node: int) -> None:
    base, ready = layout.first_node[layout.first_step[order]], 1
    for step in range(layout.first_step[order], layout.first_step[order + 1]):
        if node == NO_NODE:
            ledger.day[step] = layout.days + 1
            continue
        day = ready
        while scratch.running[node - base, day] > scratch.to_go[node - base, ready]:
            day += 1
        ledger.node[step], ledger.day[step] = node, day
        least, head = layout.leaving[node, day], layout.first_node[step + 1]
        arcs, node = range(layout.first_arc[node], layout.first_arc[node + 1]), NO_NODE
        for arc in arcs:
            arrival = day + layout.lag[arc]
            if arrival <= layout.days:
                cost = layout.arc_cost[arc] + scratch.to_go[head - base, arrival]
                if cost < least:
                    least, node, ready = cost, head, arrival
            head += 1


@compiled_part
def _route(layout: Layout, tariff: Tariff, ledger: Ledger, scratch: Scratch, order: int) -> float:
    """Put an order that is not booked on its shortest path, and return that path's length."""
    first_step = layout.first_step[order]
    base, shortest, start = layout.first_node[first_step], layout.deferring[order], NO_NODE
    for step in range(layout.first_step[order + 1] - 1, first_step - 1, -1):
        for node in range(layout.first_node[step], layout.first_node[step + 1]):
            _cost_onward(layout, scratch, base, step, node)
            _charge_flow(tariff, ledger, scratch, layout.flow_row[node], layout.tons[order])
            length = _cost_node(layout, tariff, ledger, scratch, order, node)
            if step == first_step and length < shortest:
                shortest, start = length, node
    if shortest < np.inf:
        _follow_path(layout, ledger, scratch, order, start)
    return shortest  # type: ignore[no-any-return]


@compiled_inline
def _swap_paths(ledger: Ledger, scratch: Scratch, first: int, end: int, keep: bool) -> None:
    """Save an order's path, and unless it is to be kept, go back to the one saved before."""
    for step in range(first, end):
        node, day = ledger.node[step], ledger.day[step]
        if not keep:
            ledger.node[step] = scratch.former_node[step - first]
            ledger.day[step] = scratch.former_day[step - first]
        scratch.former_node[step - first], scratch.former_day[step - first] = node, day


class Lane(NamedTuple):
    """What one thread works on."""

    ledger: Ledger
    scratch: Scratch
    exchange: Exchange


@compiled
def reroute(layout: Layout, tariff: Tariff, lane: Lane, orders: Integers, lengths: Floats) -> None:
    """Give each order in turn its shortest path, and note that path's length."""
    ledger, scratch, exchange = lane
    for count in range(len(orders) + 1):
        if count % exchange.orders_between_visits == 0 or count == len(orders):
            exchange_bookings(layout, tariff, ledger, exchange)
        if count == len(orders):
            break
        order = orders[count]
        first, end = layout.first_step[order], layout.first_step[order + 1]
        _swap_paths(ledger, scratch, first, end, True)
        change = book_order(layout, tariff, ledger, order, -1.0)
        lengths[order] = _route(layout, tariff, ledger, scratch, order)
        change += book_order(layout, tariff, ledger, order, 1.0)
        # A path that uses one machine or flow twice can cost more than its length.
        if change > 1e-9 * abs(lengths[order]):
            book_order(layout, tariff, ledger, order, -1.0)
            _swap_paths(ledger, scratch, first, end, False)
            book_order(layout, tariff, ledger, order, 1.0)
