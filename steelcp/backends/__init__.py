"""The solvers, behind one contract. Nothing here knows a problem."""

from collections.abc import Iterable, Iterator
from importlib import import_module

from steelcp.backends.contract import Backend
from steelcp.core.errors import InputError, quoted, suggest
from steelcp.core.problem import ModelKind

# Each module has a BACKEND. The first that takes a kind of model is the default for it.
MODULES = {
    "highs": "steelcp.backends.highs",
    "cp-sat": "steelcp.backends.cp_sat",
    "scip": "steelcp.backends.scip",
    "minizinc": "steelcp.backends.minizinc.backend",
}


def find(name: str) -> Backend:
    """The back end called `NAME` or `NAME:SOLVER`."""
    family, colon, solver = name.partition(":")
    if family not in MODULES:
        raise InputError(f"unknown back end {quoted(name)}", suggest(family, ["auto", *MODULES]))
    backend: Backend = import_module(MODULES[family]).BACKEND
    return backend.with_solver(solver) if colon else backend


def taking(kinds: Iterable[ModelKind]) -> Iterator[str]:
    """The names of the back ends that take any of these kinds, the most suitable first."""
    seen = set()
    for kind in kinds:
        for name in MODULES:
            if name not in seen and kind in find(name).kinds:
                seen.add(name)
                yield name
