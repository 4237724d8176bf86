"""Each order's fastest or cheapest route, which also shows whether it has any.

A plant's orders usually share a few networks, and networkx searches each of those once. Where they
are too many for that, one sweep of the arrays gives the same routes.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from steelcp.core.arrays import Integers
from steelcp.problems.daily.instance import DailyInstance
from steelcp.problems.daily.networks import Networks, Routes, owners, shortest_routes

if TYPE_CHECKING:
    from steelcp.problems.daily.graphs import Weight

# The nodes and arcs of all distinct networks. Their graphs take less time than networkx's import.
_MOST_IN_GRAPHS = 5000


class _Sharing(NamedTuple):
    # The first order of each distinct network, and by order the number of its network.
    examples: list[int]
    network: Integers


def best_routes(instance: DailyInstance, networks: Networks, by: "Weight") -> Routes:
    if sharing := _sharing(networks):
        return _from_graphs(instance, networks, sharing, by)
    weights = networks.lag.astype(np.float64) if by == "days" else networks.arc_cost
    return shortest_routes(networks, weights)


def _sharing(networks: Networks) -> _Sharing | None:
    """None as soon as the distinct networks prove too many, and for an empty book."""
    nodes = networks.first_node[networks.first_step]
    widths, steps = np.diff(networks.first_node), networks.first_step.tolist()
    starts, arcs = nodes.tolist(), networks.first_arc[nodes].tolist()
    numbers: dict[tuple[bytes, ...], int] = {}
    examples: list[int] = []
    network, size = [], 0
    for order in range(len(steps) - 1):
        own, own_arcs = slice(*starts[order : order + 2]), slice(*arcs[order : order + 2])
        key = (
            widths[steps[order] : steps[order + 1]].tobytes(),
            networks.machine[own].tobytes(),
            networks.lag[own_arcs].tobytes(),
            networks.arc_cost[own_arcs].tobytes(),
        )
        if key not in numbers:
            size += own.stop - own.start + own_arcs.stop - own_arcs.start
            if size > _MOST_IN_GRAPHS:
                return None
            numbers[key] = len(examples)
            examples.append(order)
        network.append(numbers[key])
    return _Sharing(examples, np.array(network, np.int64)) if examples else None


def _from_graphs(
    instance: DailyInstance, networks: Networks, sharing: _Sharing, by: "Weight"
) -> Routes:
    from steelcp.problems.daily.graphs import RoutingGraphs

    graphs, orders = RoutingGraphs(instance), [instance.orders[n] for n in sharing.examples]
    # By network and step: the route's place among the step's machines.
    places = np.zeros((len(orders), max(len(order.steps) for order in orders)), np.int64)
    lengths = np.full(len(orders), np.inf)
    for number, order in enumerate(orders):
        if route := graphs.shortest(order, by):
            lengths[number] = route.length
            for step, machine in enumerate(route.machines):
                places[number, step] = list(order.steps[step]).index(machine)
    order_of = owners(networks.first_step)
    layer = np.arange(len(order_of)) - networks.first_step[order_of]
    node = networks.first_node[:-1] + places[sharing.network[order_of], layer]
    return Routes(node, lengths[sharing.network])
