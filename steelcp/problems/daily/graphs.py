"""Routing networks as networkx graphs."""

import math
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
Weight = Literal["days", "cost"]


class Route(NamedTuple):
    machines: tuple[str, ...]
    length: float


class RoutingGraphs:
    """Edges have `days` and `cost`. Orders with the same network share one graph."""

    def __init__(self, instance: DailyInstance) -> None:
        self._plant = {(arc.from_, arc.to): arc for arc in instance.transfers}
        self._graphs: dict[Hashable, nx.DiGraph[Node]] = {}
        self._lengths = cache(_lengths_to_end)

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
                        (step, pair[0]), (step + 1, pair[1]), days=arc.days, cost=float(arc.cost)
                    )
        last = len(order.steps)
        graph.add_edges_from((((last, name), END) for name in order.steps[-1]), days=0, cost=0)
        return graph

    def shortest(self, order: DailyOrder, by: Weight, after: Node = START) -> Route | None:
        """The fastest or the cheapest route, if any. A tie goes to the machine listed first."""
        graph = self.of(order)
        to_go, node, machines = self._lengths(graph, by), after, []
        if after not in to_go:
            return None
        for step, names in enumerate(order.steps[after[0] :], after[0] + 1):
            ways = {head: arc[by] + to_go.get(head, math.inf) for head, arc in graph[node].items()}
            node = next((step, name) for name in names if ways.get((step, name)) == to_go[node])
            machines.append(node[1])
        return Route(tuple(machines), to_go[after])

    def furthest(self, order: DailyOrder) -> list[Node]:
        """The nodes of the last step that any route reaches."""
        reached = nx.descendants(self.of(order), START)
        last = max(step for step, _ in reached)
        return sorted(node for node in reached if node[0] == last)


def _network_key(order: DailyOrder) -> Hashable:
    arcs = frozenset((arc.from_, arc.to, arc.days, arc.cost) for arc in order.transfers)
    return tuple(map(frozenset, order.steps)), arcs


def _lengths_to_end(graph: "nx.DiGraph[Node]", by: Weight) -> dict[Node, float]:
    """Of the nodes from which a route leads there."""
    return dict(nx.single_source_dijkstra_path_length(graph.reverse(copy=False), END, weight=by))
