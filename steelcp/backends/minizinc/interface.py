"""Spares MiniZinc the run in which the package asks for a model's interface.

On the WebAssembly build, that run takes about as long as a small solve.
"""

import typing
from functools import lru_cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from steelcp.backends.minizinc.model import MiniZincModel
from steelcp.backends.minizinc.program import driver, package


class _Minimisation(package.Instance):  # type: ignore[misc]
    """Knows what the package would ask."""

    method = package.Method.MINIMIZE
    has_output_item = False


def instance_of(model: MiniZincModel, solver: Any, extra: str = "") -> Any:
    instance = _Minimisation(solver, driver=driver())
    instance.output_type = SimpleNamespace
    instance.add_file(Path(model.path), parse_data=False)
    instance.add_string(model.data_text() + extra)
    return instance


def output_dimensions(model: MiniZincModel, solver: Any) -> dict[str, int]:
    """For each variable that the model puts out, its number of indices."""
    return _dimensions(Path(model.path), model.standalone_text(), solver.id)


@lru_cache(maxsize=32)
def _dimensions(path: Path, _text: str, solver: str) -> dict[str, int]:
    """The text is in the key, since a user's file may change."""
    instance = package.Instance(driver().available_solvers()[solver][0], driver=driver())
    instance.add_file(path, parse_data=False)
    return {name: _depth(kind) for name, kind in instance.output.items() if name[0] != "_"}


def _depth(kind: Any) -> int:
    return 1 + _depth(typing.get_args(kind)[0]) if typing.get_origin(kind) is list else 0
