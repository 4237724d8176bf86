import pytest
from ortools.math_opt.python import mathopt
from ortools.sat.python import cp_model

import steelcp
from tests.helpers import job, pattern, solve

pytestmark = pytest.mark.usefixtures("add_method")


def one_piece_a_bar(instance, stage, **claims):
    [piece], model = instance.pieces, cp_model.CpModel()
    bars = model.new_int_var(piece.quantity, 99, "bars")
    model.minimize(bars)

    def decode(values):
        return steelcp.CuttingPlan(patterns=[pattern(10, values[bars], {piece.length: 1})])

    return steelcp.Formulation(model, decode, **claims)


def register(build=one_piece_a_bar, name="mine", refuses=lambda _: None, kind="cp-sat"):
    steelcp.register_formulation("cutting", name, build, goals=["bars"], refuses=refuses, kind=kind)


def test_a_model_proves_nothing_unless_it_says_that_it_is_exact():
    register()
    result = solve(job([10], {5: 6}, objective=["bars"]), method="mine")
    assert (result.status, result.objective, result.bound) == ("feasible", 6, 3)
    register(lambda *given: one_piece_a_bar(*given, exact=True))
    assert solve(result.instance, method="mine").bound == 6


def test_a_model_is_refused_what_it_cannot_honour():
    register(refuses=lambda instance: "kerf" if instance.kerf else None)
    with pytest.raises(steelcp.InputError, match="mine cannot honour kerf"):
        solve(job([10], {6: 5}, objective=["bars"], kerf=1), method="mine")
    with pytest.raises(steelcp.InputError, match="mine cannot honour the goal stock"):
        solve(job([10], {6: 5}), method="mine")
    with pytest.raises(steelcp.InputError, match="It runs on: cp-sat"):
        solve(job([10], {6: 5}, objective=["bars"]), method="mine", backend="highs")


def test_a_bad_plan_from_a_solvers_callback_is_reported():
    register()
    with pytest.raises(steelcp.SolverError, match="failed the check"):
        solve(job([12], {6: 5}, objective=["bars"]), method="mine")


def test_our_own_methods_cannot_be_replaced():
    with pytest.raises(steelcp.InputError, match="Pick another name"):
        register(name="patterns")


@pytest.mark.parametrize("backend", ["highs", "scip"])
def test_an_unbounded_model_is_not_taken_for_infeasible(backend):
    def unbounded(instance, stage):
        model = mathopt.Model()
        model.minimize(-model.add_integer_variable(lb=0))
        plan = steelcp.CuttingPlan(patterns=[pattern(10, 6, {5: 1})])
        return steelcp.Formulation(model, lambda _: plan, exact=True)

    register(unbounded, kind="linear")
    with pytest.raises(steelcp.InputError, match="unbounded"):
        solve(job([10], {5: 6}, objective=["bars"]), method="mine", backend=backend)


def test_a_model_of_the_wrong_kind_is_named():
    register(kind="linear")
    with pytest.raises(steelcp.InputError, match="this is a CpModel"):
        solve(job([10], {5: 6}, objective=["bars"]), method="mine")
