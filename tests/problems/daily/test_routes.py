"""Routes from the shared graphs and from the sweep of the arrays."""

import numpy as np
import pytest

import steelcp
from steelcp.problems.daily import graphs, routes
from steelcp.problems.daily.networks import networks_of, owners
from tests.problems.daily.oracle import tiny_plant
from tests.problems.daily.plants import arc, order, plant, random_plant


def best(instance, by="days"):
    return routes.best_routes(instance, networks_of(instance, instance.machine_numbers()), by)


@pytest.fixture
def searched(monkeypatch):
    """The graphs that networkx has searched."""
    seen, search = [], graphs._lengths_to_end
    monkeypatch.setattr(
        graphs, "_lengths_to_end", lambda graph, by: seen.append(graph) or search(graph, by)
    )
    return seen


@pytest.mark.parametrize("by", ["days", "cost"])
def test_the_graphs_and_the_sweep_agree(monkeypatch, searched, by):
    tied = [
        order(n, dict.fromkeys(n, 1), {"C": 1}, transfers=[arc("A", "C")]) for n in ("AB", "BA")
    ]
    instances = [
        plant(*tied, order("No way", {"C": 1}, {"A": 1})),
        random_plant(orders=60),
        *(steelcp.read(tiny_plant(seed)) for seed in range(40)),
    ]
    from_graphs = [best(instance, by) for instance in instances]
    assert len(searched) > 100
    monkeypatch.setattr(routes, "_MOST_IN_GRAPHS", 0)
    for instance, found in zip(instances, from_graphs, strict=True):
        swept = best(instance, by)
        first_step = networks_of(instance, instance.machine_numbers()).first_step
        routed = np.isfinite(swept.length)[owners(first_step)]
        assert found.length.tolist() == swept.length.tolist()
        assert found.node[routed].tolist() == swept.node[routed].tolist()


def test_orders_with_the_same_network_share_one_graph(searched):
    orders = [
        order(f"O{n}", {"A": 1 + n % 7}, {"B": 1}, transfers=[arc("A", "B", n % 2)])
        for n in range(2000)
    ]
    assert best(plant(*orders)).length.tolist() == [0, 1] * 1000
    assert len(searched) == 2


def test_many_networks_are_swept(searched):
    assert np.isfinite(best(random_plant(orders=300)).length).all()
    assert not searched
