"""Routing networks as networkx graphs, for the questions that are asked of one order."""

from collections.abc import Hashable
from functools import cache
from itertools import product
from typing import Literal, NamedTuple

import networkx as nx

from steelcp.problems.daily.instance import DailyInstance, DailyOrder
from steelcp.problems.daily.transfers import Transfer

# A node is a step, counted from 1, and a machine. These two begin and end every route.
Node = tuple[int, str]
START, END = (0, ""), (-1, "")


class Route(NamedTuple):
    machines: tuple[str, ...]
    days: int


class RoutingGraphs:
    """Edges have `days` and `cost`. Orders with the same network share one graph."""

    def __init__(self, instance: DailyInstance) -> None:
        self._plant = {(arc.from_, arc.to): arc for arc in instance.transfers}
        self._graphs: dict[Hashable, nx.DiGraph[Node]] = {}
        self._shortest = cache(_shortest_route)

    def of(self, order: DailyOrder) -> "nx.DiGraph[Node]":
        key = _network_key(order)
        if key not in self._graphs:
            self._graphs[key] = self._build(order)
        return self._graphs[key]

    def _build(self, order: DailyOrder) -> "nx.DiGraph[Node]":
        arcs: dict[tuple[str, str], Transfer] = {(a.from_, a.to): a for a in order.transfers}
        graph: nx.DiGraph[Node] = nx.DiGraph()
        graph.add_edges_from(((START, (1, name)) for name in order.steps[0]), days=0, cost=0)
        for step in range(1, len(order.steps)):
            for pair in product(order.steps[step - 1], order.steps[step]):
                if arc := arcs.get(pair) or self._plant.get(pair):
                    graph.add_edge(
                        (step, pair[0]), (step + 1, pair[1]), days=arc.days, cost=arc.cost
                    )
        last = len(order.steps)
        graph.add_edges_from((((last, name), END) for name in order.steps[-1]), days=0, cost=0)
        return graph

    def shortest(self, order: DailyOrder, by: Literal["days", "cost"]) -> Route:
        """The fastest or the cheapest route of an order that has one."""
        return self._shortest(self.of(order), by)

    def furthest(self, order: DailyOrder) -> list[Node]:
        """The nodes of the last step that any route reaches."""
        reached = nx.descendants(self.of(order), START)
        last = max(step for step, _ in reached)
        return sorted(node for node in reached if node[0] == last)


def _network_key(order: DailyOrder) -> Hashable:
    arcs = frozenset((arc.from_, arc.to, arc.days, arc.cost) for arc in order.transfers)
    return tuple(map(frozenset, order.steps)), arcs


def _shortest_route(graph: "nx.DiGraph[Node]", by: str) -> Route:
    path = nx.dijkstra_path(graph, START, END, weight=by)
    return Route(tuple(name for _, name in path[1:-1]), int(nx.path_weight(graph, path, "days")))
