"""Lets a user's own formulation stand beside ours."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any, Literal

from steelcp import problems
from steelcp.core.errors import InputError, quoted, suggest
from steelcp.core.problem import Method, ModelKind, Problem
from steelcp.core.records import Instance
from steelcp.solving.formulation import Formulation, Stage
from steelcp.solving.goals import solve_in_order

# The class of each kind's models, by name: loading the solvers to compare would be slow.
_KINDS = {
    ModelKind.LINEAR: "Model",
    ModelKind.CP_SAT: "CpModel",
    ModelKind.MINIZINC: "MiniZincModel",
}


def register_formulation(
    problem: str,
    name: str,
    build: Callable[[Any, Stage[Any]], Formulation[Any]],
    *,
    goals: Collection[str],
    refuses: Callable[[Any], str | None],
    kind: Literal["linear", "cp-sat", "minizinc"] = "linear",
) -> None:
    """Add a method that `solve` runs on every back end that takes its kind of model.

    `build` makes the model of one stage, for any of `goals`. `refuses` names the field of an
    instance that the model cannot honour, or returns None.
    """
    found = problems.planning(problem, "plan to formulate")
    if found.methods.is_built_in(name):
        raise InputError(f"{problem} has a method {quoted(name)} of its own", "Pick another name.")
    if kind not in _KINDS:
        raise InputError(f"unknown kind of model {quoted(kind)}", suggest(str(kind), _KINDS))
    if isinstance(goals, str):
        raise InputError("goals is a text", f"Give a list, like [{goals!r}].")
    builders = {ModelKind(kind): partial(_built, build, ModelKind(kind))}

    def objection(instance: Instance) -> str | None:
        return _unmodelled_goal(found, instance, goals) or refuses(instance)

    solve = partial(solve_in_order, builders=builders, modelled=goals)
    method = Method(
        "A formulation of your own", solve, tuple(builders), refuses=objection, builders=builders
    )
    found.methods.add(name, method)


def _built(
    build: Callable[..., object], kind: ModelKind, instance: Instance, stage: Stage[Any]
) -> Formulation[Any]:
    formulation = build(instance, stage)
    if not isinstance(formulation, Formulation):
        raise InputError("build did not return a Formulation", "Wrap the model in one.")
    classes = [each.__name__ for each in type(formulation.model).__mro__]
    if _KINDS[kind] not in classes:
        raise InputError(
            f"a {kind} model is a {_KINDS[kind]}, and this is a {classes[0]}", "Correct `kind`."
        )
    return formulation


def _unmodelled_goal(
    problem: Problem[Any, Any], instance: Instance, modelled: Collection[str]
) -> str | None:
    goals = problem.goals(instance)
    wanted = goals.names if goals.named else goals.names[:1]
    return next((f"the goal {goal}" for goal in wanted if goal not in modelled), None)
