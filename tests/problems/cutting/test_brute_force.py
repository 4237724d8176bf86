"""Every method and back end against brute force, on tiny jobs that use every field."""

import pytest

import steelcp
from steelcp.problems.cutting.problem import PROBLEM
from steelcp.problems.cutting.search import columns, rounds
from tests.helpers import solve
from tests.problems.cutting.oracle import best_values, tiny_job

# MiniZinc takes a second or two a call, so its pairs share out the seeds.
EXACT = [
    ("auto", "auto", range(400)),
    *(("patterns", backend, range(150)) for backend in ("highs", "scip", "cp-sat")),
    *(("arc-flow", backend, range(100)) for backend in ("highs", "scip", "cp-sat")),
    ("column-generation", "highs", range(400)),
    ("integrated", "cp-sat", range(150)),
    ("patterns", "minizinc", range(14)),
    ("patterns", "minizinc:cp-sat", range(14, 22)),
    ("integrated", "minizinc", range(22, 34)),
    ("integrated", "minizinc:cp-sat", range(34, 40)),
]


def cases(method, seeds):
    for seed in seeds:
        instance = steelcp.read(tiny_job(seed))
        if not PROBLEM.methods[method].refuses(instance):
            yield seed, instance, best_values(tiny_job(seed))


def assert_honest(seed, result, best):
    if best is None:
        assert result.plan is None, seed
        assert result.reasons, seed
        return
    assert result.status != "infeasible", seed
    for goal, optimum in zip(result.goals, best, strict=True):
        assert goal.bound is None or goal.bound <= optimum, seed
        assert goal.status != "optimal" or goal.value == optimum, seed


@pytest.mark.parametrize(("method", "backend", "seeds"), EXACT, ids=str)
def test_exact_methods_prove_what_brute_force_finds(method, backend, seeds):
    counts_patterns = method not in ("arc-flow", "column-generation")
    for seed, instance, best in cases(method, seeds):
        result = solve(instance, method=method, backend=backend)
        assert_honest(seed, result, best)
        owed = [goal for goal in result.goals if counts_patterns or goal.name != "patterns"]
        assert {goal.status for goal in owed} == {"infeasible" if best is None else "optimal"}, seed


@pytest.mark.parametrize("method", ["greedy", "two-stage"])
def test_heuristics_claim_nothing_false(method):
    solved = 0
    for seed, instance, best in cases(method, range(200)):
        result = solve(instance, method=method)
        assert_honest(seed, result, best)
        solved += result.plan is not None
    assert solved > 100


def test_auto_agrees_when_it_takes_the_paths_for_large_jobs(monkeypatch):
    monkeypatch.setattr(rounds, "FEW_LAYOUTS", 0)
    monkeypatch.setattr(rounds, "_LAYOUTS_FOR_A_MIP", 0)
    monkeypatch.setattr(columns, "_LAYOUTS_FOR_A_QUICK_MIP", 1)
    monkeypatch.setattr(columns, "_EFFORT_BEFORE_A_SLOWER_MIP", 0.02)
    for seed, instance, best in cases("auto", range(400, 500)):
        result = solve(instance)
        assert_honest(seed, result, best)
        assert result.objective == (best and best[0]), seed


def test_the_seeds_use_every_field_with_and_without_a_plan():
    jobs = [tiny_job(seed) for seed in range(100)]
    solvable = [job for job in jobs if best_values(job) is not None]
    rules = steelcp.CuttingInstance.model_fields.keys() - {
        *("format", "name", "description", "start", "meta", "unit")
    }
    assert {field for job in solvable for field in job} == rules
    assert {"available", "cost", "material"} <= {f for j in solvable for r in j["stock"] for f in r}
    assert 10 < len(jobs) - len(solvable) < 50
