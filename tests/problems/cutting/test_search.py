"""The searches on jobs too large for brute force."""

import threading

import pytest

import steelcp
from steelcp.problems.cutting.search import materials
from tests.helpers import PATIENCE, example, job, random_job, solve


@pytest.mark.parametrize(
    ("recipe", "overrides"),
    [
        ({"lengths": 9, "pieces": 60, "stock_lengths": 2}, {"objective": ["stock", "waste"]}),
        ({"lengths": 8, "pieces": 40}, {"objective": ["bars", "waste"], "max_overrun": 0.3}),
        ({"lengths": 12, "pieces": 80}, {"objective": ["bars"], "max_lengths_per_bar": 2}),
        ({"shop": "mill", "lengths": 7, "pieces": 60}, {"objective": ["surplus", "bars"]}),
        (
            {"lengths": 5, "pieces": 20, "materials": 3},
            {
                "objective": ["stock"],
                "stock": [{"length": 9000}, {"length": 12000, "cost": 9500, "available": 4}],
            },
        ),
    ],
    ids=["stock", "overrun", "lengths", "mill", "shared stock"],
)
@pytest.mark.parametrize("seed", range(3))
def test_the_exact_methods_agree(recipe, overrides, seed):
    instance = random_job(seed, recipe, **overrides)
    methods = ["auto", "column-generation", "arc-flow", "patterns"]
    first, *others = (solve(instance, method=method).goals for method in methods)
    assert all(goal.status == "optimal" for goal in first)
    assert others == [first] * 3


def test_regrouping_saves_patterns_at_no_cost():
    recipe = {"lengths": 40, "pieces": 800}
    alone = solve(random_job(1, recipe, objective=["stock"]))
    regrouped = solve(random_job(1, recipe))
    assert regrouped.objective == alone.objective
    assert regrouped.figures["patterns"] < 0.8 * alone.figures["patterns"]


def test_a_tight_limit_on_patterns_is_met_on_a_large_job():
    recipe = {"lengths": 40, "pieces": 800}
    free = solve(random_job(1, recipe, objective=["stock"]))

    def stop_at_a_plan(progress):
        if progress.goal.value is not None:
            raise KeyboardInterrupt

    limited = solve(random_job(1, recipe, max_patterns=24), progress=stop_at_a_plan)
    assert limited.figures["patterns"] <= 24 < free.figures["patterns"]
    assert limited.bound <= free.objective <= limited.objective


def test_materials_are_solved_at_the_same_time(monkeypatch):
    both_running, rounds = threading.Barrier(2, timeout=PATIENCE), materials.rounds

    def meeting(run, **settings):
        both_running.wait()
        yield from rounds(run, **settings)

    monkeypatch.setattr(materials, "rounds", meeting)
    assert solve(example("cut-workshop"), threads=2).status == "optimal"


def test_a_start_is_kept_unless_it_is_beaten():
    instance = example("cut-hbeam-b")
    best = solve(instance)
    assert solve(instance, method="greedy").objective > best.objective
    assert solve(instance, method="greedy", start=best.plan).plan == best.plan


def test_a_start_is_mended_when_the_order_has_changed():
    before = solve(job([100], {50: 4, 33: 6, 70: 1}))
    changed = job([60, 100], {50: 4, 33: 3, 20: 1})
    after = solve(changed, method="greedy", start=before.plan)
    assert steelcp.check(changed, after.plan).valid
    assert (100, 2) in [(pattern.stock, pattern.runs) for pattern in after.plan.patterns]


MATERIALS = {"lengths": 8, "pieces": 60, "materials": 4}


def test_a_limit_on_patterns_that_does_not_bind_costs_nothing():
    free = solve(random_job(2, MATERIALS))
    most = free.figures["patterns"]
    assert solve(random_job(2, MATERIALS), method="greedy").figures["patterns"] > most
    limited = solve(random_job(2, MATERIALS, max_patterns=most))
    assert (limited.status, limited.objective) == ("optimal", free.objective)


def test_materials_are_given_shares_of_stock_that_they_all_want(monkeypatch):
    stock = [{"length": 12000}, {"length": 11000, "cost": 5000, "available": 10}]
    instance = random_job(3, {"lengths": 25, "materials": 3}, stock=stock, objective=["stock"])
    monkeypatch.setattr(materials._Materials, "_jointly", lambda _: iter(()))
    shared = solve(instance)
    assert shared.objective < solve(instance, method="greedy").objective
    assert len({pattern.material for pattern in shared.plan.patterns if pattern.stock_row}) == 3
