"""The cause that a late order is given."""

import pytest

import steelcp
from steelcp.problems.daily.holdups import with_hold_ups
from tests.problems.daily.plants import arc, campaign, order, plan, plant

CHAIN = {"A": 6}, {"B": 6}
DOWN = [10, 0, 0, 0, 0, 0, 0, 0, 10, 10]


def cause(row, route, capacities=None, **fields):
    machines = [
        {"name": name, "group": "all", "capacity": (capacities or {}).get(name, 10), "idle_cost": 0}
        for name in "ABC"
    ]
    instance = plant(row, days=10, machines=machines, **fields)
    finished = with_hold_ups(instance, steelcp.read_plan(plan(X=route), instance))
    return tuple(finished.orders[0].held_up_by.to_dict().values())


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"capacities": {"B": 0}}, ("capacity", "B")),
        ({"campaigns": [campaign("B", 1, 10)]}, ("campaign", "B")),
        ({}, ("transfers",)),
    ],
)
@pytest.mark.parametrize(("due", "route"), [(2, "A1 C4"), (6, "A5 C8")])
def test_a_detour_is_blamed_on_what_barred_the_fastest_route(fields, expected, due, route):
    row = order("X", {"A": 5}, {"B": 5, "C": 5}, due=due)
    found = cause(row, route, transfers=[arc("A", "B", 1), arc("A", "C", 3)], **fields)
    assert found == (expected if expected == ("transfers",) else (*expected, due))


@pytest.mark.parametrize(
    ("release", "route", "expected"), [(9, "A9 B13", "release"), (2, "A2 B6", "transfers")]
)
def test_the_release_is_weighed_against_the_transfers(release, route, expected):
    row = order("X", *CHAIN, due=2, release=release)
    assert cause(row, route, transfers=[arc("A", "B", 4)]) == (expected,)


@pytest.mark.parametrize("route", ["A1 B9", "A8 B9"])
def test_a_machine_that_is_down_outweighs_an_unavoidable_day_wherever_the_order_waits(route):
    assert cause(order("X", *CHAIN, due=1), route, {"B": DOWN}) == ("capacity", "B", 2)


def test_the_machine_that_was_full_for_longest_is_named():
    capacities = {"A": [0, *[10] * 9], "B": DOWN}
    assert cause(order("X", *CHAIN, due=2), "A2 B9", capacities) == ("capacity", "B", 2)


def test_a_long_wait_is_judged_on_all_of_its_length():
    row, campaigns = order("X", {"B": 1}, due=2), [campaign("B", 9, 9000)]
    assert cause(row, "B9001", {"B": DOWN}, campaigns=campaigns)[:2] == ("campaign", "B")
