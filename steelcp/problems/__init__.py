"""The one table of problems."""

from importlib import import_module
from typing import Any

from steelcp.core.errors import InputError, quoted, suggest
from steelcp.core.problem import Problem

# Each module has a PROBLEM.
MODULES = {"cutting": "steelcp.problems.cutting.problem"}


def find(name: object) -> Problem[Any, Any]:
    if not isinstance(name, str) or name not in MODULES:
        raise InputError(
            f"unknown problem {quoted(name)}", suggest(str(name), MODULES), place="problem"
        )
    problem: Problem[Any, Any] = import_module(MODULES[name]).PROBLEM
    return problem


def every() -> list[Problem[Any, Any]]:
    return [find(name) for name in MODULES]
