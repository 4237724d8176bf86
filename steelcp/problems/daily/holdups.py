"""Says for each late order what held it up.

Counting back from its due day along its route gives each operation a last day on time. The cause
is what stood in the way, on that day, of the first operation that missed it.
"""

import numpy as np

from steelcp.core.arrays import Integers
from steelcp.problems.daily.book import Book, Timetable, book_of
from steelcp.problems.daily.instance import DailyInstance
from steelcp.problems.daily.networks import owners
from steelcp.problems.daily.plan import DailyPlan, HoldUp, RoutedOrder
from steelcp.problems.daily.timetables import days_to_go, idle_minutes, loads, room, timetable_of


def with_hold_ups(instance: DailyInstance, plan: DailyPlan) -> DailyPlan:
    """The plan in the instance's order, with the causes and the orders' `meta`."""
    causes = _hold_ups(instance, timetable_of(instance, plan))
    routes = {row.name: row.operations for row in plan.orders}
    rows = [
        RoutedOrder.trusted(
            name=order.name,
            operations=routes[order.name],
            held_up_by=causes.get(index),
            meta=order.meta,
        )
        for index, order in enumerate(instance.orders)
    ]
    return DailyPlan.trusted(orders=tuple(rows))


def _hold_ups(instance: DailyInstance, timetable: Timetable) -> dict[int, HoldUp]:
    book = book_of(instance)
    order_of = owners(book.networks.first_step)
    last_day = book.orders.due[order_of] - days_to_go(book, timetable.node)
    missed = np.flatnonzero(timetable.day > last_day)
    late, firsts = np.unique(order_of[missed], return_index=True)
    steps, days = missed[firsts], last_day[missed[firsts]]
    causes = _causes(book, timetable, steps, days)
    causes[days < book.releases[late]] = "transfers"
    needed_on = book.orders.latest_start[late]
    causes[(needed_on >= 1) & (needed_on < book.releases[late])] = "release"
    machines = book.networks.machine[timetable.node[steps]]
    return {
        order: HoldUp.trusted(cause=cause)
        if cause in ("transfers", "release")
        else HoldUp.trusted(cause=cause, machine=instance.machines[machine].name, day=day)
        for order, cause, machine, day in zip(
            late.tolist(), causes.tolist(), machines.tolist(), days.tolist(), strict=True
        )
    }


def _causes(
    book: Book, timetable: Timetable, steps: Integers, days: Integers
) -> "np.ndarray[tuple[int], np.dtype[np.object_]]":
    nodes = timetable.node[steps]
    machines, horizon = book.networks.machine[nodes], book.plant.days
    spare = room(book, idle_minutes(book, loads(book, timetable)))[machines, days.clip(0, horizon)]
    causes = np.full(len(steps), "cost", object)
    causes[(days <= horizon) & (spare < book.nodes.minutes[nodes])] = "capacity"
    for machine in np.unique(machines).tolist():
        here = np.flatnonzero(machines == machine)
        causes[here[~book.admitted(nodes[here], machine, days[here])]] = "campaign"
    return causes
