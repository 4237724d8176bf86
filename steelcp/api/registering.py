"""Lets a user's own formulation stand beside ours."""

import re
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

from steelcp import problems
from steelcp.api.choosing import method_named
from steelcp.core.errors import InputError, quoted, suggest
from steelcp.core.problem import Method, ModelKind, Problem
from steelcp.core.records import Instance
from steelcp.core.run import Run
from steelcp.solving.formulation import Formulation, Stage
from steelcp.solving.goals import solve_in_order

# The class of each kind's models, by name: loading the solvers to compare would be slow.
_KINDS = {
    ModelKind.LINEAR: "Model",
    ModelKind.CP_SAT: "CpModel",
    ModelKind.MINIZINC: "MiniZincModel",
}
_HEADING = re.compile(r"^%\s*steelcp:[ \t]*(\S+)[ \t]+(\S+)([ \t]+exact)?[ \t]*$", re.MULTILINE)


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
    found = _problem_to_extend(problem, name)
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


def minizinc_heading(problem: str, method: str) -> str:
    """The lines that let an exported model come back as a method."""
    return (
        f"% steelcp: {problem} {method} exact\n"
        "% With the line above, `steelcp bench --load` runs this file on that method's data.\n"
        "% Remove `exact` if a change of yours may rule out every best plan.\n\n"
    )


def register_minizinc(path: Path, text: str) -> None:
    """Add a method named after the file: the one that its heading names, with this model."""
    heading = _HEADING.search(text)
    if heading is None:
        raise InputError(
            "no line says whose data this model takes",
            "Start from `steelcp export`, or add a line like `% steelcp: cutting patterns exact`.",
        )
    problem = _problem_to_extend(heading[1], path.stem)
    original = method_named(problem.name, problem.methods, heading[2])
    if ModelKind.MINIZINC not in original.builders:
        able = [key for key, each in problem.methods.items() if ModelKind.MINIZINC in each.builders]
        raise InputError(f"{heading[2]} has no MiniZinc model", f"Use one of: {', '.join(able)}.")

    def rework(formulation: Formulation[Any]) -> Formulation[Any]:
        if type(formulation.model).__name__ != _KINDS[ModelKind.MINIZINC]:
            return formulation
        exact = formulation.exact and bool(heading[3])
        return replace(formulation, model=replace(formulation.model, path=path), exact=exact)

    def solve(run: Run[Any, Any]) -> None:
        run.rework = rework
        original.solve(run)

    method = replace(original, solve=solve, kinds=(ModelKind.MINIZINC,), builders={})
    problem.methods.add(path.stem, replace(method, summary="A MiniZinc model of your own"))


def _problem_to_extend(problem: str, name: str) -> Problem[Any, Any]:
    found = problems.planning(problem, "plan to formulate")
    if found.methods.is_built_in(name):
        raise InputError(f"{problem} has a method {quoted(name)} of its own", "Pick another name.")
    return found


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
