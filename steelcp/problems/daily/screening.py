"""The orders that no plan can hold, however empty the plant."""

from collections.abc import Iterator

import numpy as np

from steelcp.core.errors import quoted
from steelcp.core.numbers import counted
from steelcp.problems.daily.book import book_of
from steelcp.problems.daily.instance import DailyInstance

# Past this many, orders are named without their networks being searched for the details.
_ORDERS_IN_DETAIL = 1000


def impossible_orders(instance: DailyInstance) -> Iterator[str]:
    book = book_of(instance)
    impossible = np.flatnonzero(book.releases + book.fastest.length > book.deadlines).tolist()
    if not impossible:
        return
    from steelcp.problems.daily.graphs import RoutingGraphs

    graphs = RoutingGraphs(instance)
    for count, index in enumerate(impossible):
        order, routed = instance.orders[index], np.isfinite(book.fastest.length[index])
        fault = f"cannot meet its deadline, day {order.deadline}" if routed else "has no route"
        headline = f"Order {quoted(order.name)} {fault}"
        if count >= _ORDERS_IN_DETAIL:
            yield f"{headline}."
        elif route := graphs.shortest(order, "days"):
            days = counted(int(route.length), "day")
            yield (
                f"{headline}: it is released on day {order.release}, and its fastest route, "
                f"{', '.join(map(quoted, route.machines))}, takes {days}."
            )
        else:
            reached = graphs.furthest(order)
            origins = " or ".join(quoted(name) for _, name in reached)
            targets = " or ".join(map(quoted, order.steps[reached[0][0]]))
            yield f"{headline}: no transfer leads from {origins} to {targets}."
