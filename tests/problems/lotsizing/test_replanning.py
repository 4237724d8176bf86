"""A rush order arrives, and the first periods are frozen."""

import pytest

import steelcp
from steelcp.problems.lotsizing.check import outputs
from steelcp.problems.lotsizing.generate import Recipe, generate
from tests.helpers import example, solve
from tests.problems.lotsizing.plants import every_change, plant, runs, tiny_plant

pytestmark = pytest.mark.xdist_group("lot-sizing")


def made_until(instance, plan, period):
    return [
        {(j, t): round(own[t], 6) for j, own in made.items() for t in range(period) if own[t]}
        for made in outputs(instance, plan)
    ]


def with_rush(document, product, period, quantity):
    products = [dict(each, demand=list(each["demand"])) for each in document["products"]]
    products[product]["demand"][period - 1] += quantity
    return steelcp.read(document | {"products": products})


def test_the_frozen_periods_stay_and_the_rest_meets_the_rush():
    earlier = solve(example("lots-three-products"))
    rushed = with_rush(earlier.instance.to_dict(), product=0, period=4, quantity=5)
    result = solve(rushed, start=earlier, freeze_until=3)
    assert made_until(rushed, result.plan, 3) == made_until(rushed, earlier.plan, 3)
    assert (result.status, result.objective) == ("feasible", 30)
    assert result.to_dict()["changes"] == [
        {"subject": "1 on M1 in period 4", "before": "10", "after": "15"}
    ]


def test_a_setup_under_way_is_finished_and_its_lot_gets_its_min_lot():
    instance = plant(
        {"A": [4, 0, 2], "B": [0, 0, 0]},
        5,
        products={"B": {"min_lot": 2}},
        machine={"setup_time": every_change("AB", 2)},
    )
    earlier = {"machines": {"M": runs(("A", 0, 4), ("B", 6, 10), ("A", 12, 14))}}
    plan = solve(instance, start=earlier, freeze_until=1).plan.to_dict()
    assert plan["machines"]["M"] == runs(("A", 0, 4), ("B", 6, 8), ("A", 10, 12))


def test_a_flow_shop_keeps_the_lots_that_are_released():
    recipe = Recipe(products=3, periods=6, machines=3, layout="flow", setup_budget=1)
    settings = {"method": "backward", "options": {"samples": 300}}
    earlier = solve(generate(recipe, seed=0), **settings)
    rushed = with_rush(earlier.instance.to_dict(), product=1, period=6, quantity=20)
    result = solve(rushed, start=earlier, freeze_until=3, **settings)
    until = sum(rushed.machines[0].capacity[:3])
    released = sum(run.start < until for run in earlier.plan.machines["M1"])
    assert 0 < released < len(result.plan.machines["M1"])
    for name, own in earlier.plan.machines.items():
        assert result.plan.machines[name][:released] == own[:released]


def test_a_rush_that_the_frozen_part_shuts_out_is_explained():
    earlier = solve(example("lots-three-products"))
    document = earlier.instance.to_dict()
    with pytest.raises(steelcp.InputError, match=r"frozen part breaks a rule.*period 2"):
        solve(with_rush(document, 2, 2, 1), start=earlier, freeze_until=2)
    with pytest.raises(steelcp.InputError, match="is not a period"):
        solve(earlier.instance, start=earlier, freeze_until=6)
    result = solve(with_rush(document, 1, 5, 25), start=earlier, freeze_until=4)
    assert result.status == "unknown"
    assert result.reasons[0] == "No plan keeps the earlier one up to period 4."
    assert result.reasons[1].startswith("By period 5 demand needs")


def test_replanning_keeps_every_rule_on_plants_with_every_field():
    replanned = 0
    for seed in range(40):
        document = tiny_plant(seed)
        if (earlier := solve(steelcp.read(document))).plan is not None:
            rushed = with_rush(document, seed % 2, document["periods"], 1)
            result, free = solve(rushed, start=earlier, freeze_until=1), solve(rushed)
            if result.plan is not None:
                replanned += 1
                assert made_until(rushed, result.plan, 1) == made_until(rushed, earlier.plan, 1)
                assert result.objective >= free.objective - 1e-4, seed
    assert replanned > 10
