"""Where the search begins."""

import numpy as np

from steelcp.problems.daily.book import Book, Timetable
from steelcp.problems.daily.choices import Choices
from steelcp.problems.daily.networks import arcs_along, owners
from steelcp.problems.daily.timetables import days_to_go


def deferred(book: Book) -> Timetable:
    """Every step on the day after the horizon, which stands for the order's best way from there."""
    return Timetable(book.fastest.node.copy(), np.full(len(book.fastest.node), book.plant.days + 1))


def stopgap(book: Book) -> Timetable | None:
    """Each order on its fastest route once nothing is in its way, unless a deadline forbids it.

    It is a poor plan, but it is there before any kernel has been compiled.
    """
    node, order_of = book.fastest.node, owners(book.networks.first_step)
    start = np.maximum(book.orders.latest_start, book.releases).clip(book.first_free_day)
    end = start + book.fastest.length.astype(np.int64)
    day = end[order_of] - days_to_go(book, node)
    return Timetable(node, day) if (day <= book.nodes.closes[node]).all() else None


def what_still_holds(book: Book, choices: Choices, earlier: Timetable) -> Timetable:
    """The earlier timetable, with each order deferred that breaks a rule other than capacity."""
    networks, horizon = book.networks, book.plant.days
    node, day = earlier.node, earlier.day.clip(max=horizon + 1)
    inside, column = day <= horizon, day.clip(max=horizon)
    broken = inside & ~choices.allowed[node, column]
    goes_on = np.zeros_like(inside)
    steps, arcs = arcs_along(networks, node)
    goes_on[steps] = inside[steps + 1]
    broken |= inside & ~goes_on & np.isinf(choices.leaving[node, column])
    broken[steps] |= goes_on[steps] & (day[steps + 1] < day[steps] + networks.lag[arcs])
    dropped = np.logical_or.reduceat(broken, networks.first_step[:-1])[owners(networks.first_step)]
    return Timetable(node, np.where(dropped, horizon + 1, day))
