"""The one table of problems."""

from importlib import import_module
from typing import Any

from steelcp.core.errors import InputError, quoted, suggest
from steelcp.core.problem import Estimation, Problem

AnyProblem = Problem[Any, Any] | Estimation[Any]

# Each module has a PROBLEM.
MODULES = {
    "cutting": "steelcp.problems.cutting.problem",
    "rolling": "steelcp.problems.rolling.problem",
    "lotsizing": "steelcp.problems.lotsizing.problem",
    "daily": "steelcp.problems.daily.problem",
    "queue": "steelcp.problems.queue.problem",
}


def find(name: object) -> AnyProblem:
    if not isinstance(name, str) or name not in MODULES:
        raise InputError(
            f"unknown problem {quoted(name)}", suggest(str(name), MODULES), place="problem"
        )
    problem: AnyProblem = import_module(MODULES[name]).PROBLEM
    return problem


def planning(name: object, purpose: str) -> Problem[Any, Any]:
    """The problem, for a purpose that an estimate cannot serve, such as "plan to check"."""
    problem = find(name)
    if isinstance(problem, Estimation):
        raise InputError(
            f"{problem.name} gives an estimate, so there is no {purpose}",
            "`steelcp solve` on the instance alone gives its figures.",
        )
    return problem


def every() -> list[AnyProblem]:
    return [find(name) for name in MODULES]
