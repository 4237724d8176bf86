"""Models as files that other tools read."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import highspy

from steelcp.backends import cp_sat, highs
from steelcp.backends.matrix import Matrix
from steelcp.backends.minizinc.model import MiniZincModel
from steelcp.core.errors import SolverError
from steelcp.core.problem import ModelKind

# From a model, and the unit and offset that turn its objective into the goal, to a text for
# each extension.
Exporter = Callable[[Any, float, float], dict[str, str]]


def _through_highs(extension: str) -> Exporter:
    def export(model: Any, unit: float, offset: float) -> dict[str, str]:
        matrix = Matrix.of(model)
        solver = highs.quiet_highs()
        scaled = replace(matrix, cost=matrix.cost * unit, offset=matrix.offset * unit + offset)
        highs.load(solver, scaled)
        for column, name in enumerate(matrix.names):
            solver.passColName(column, name or f"column_{column}")
        for row, name in enumerate(matrix.row_names):
            solver.passRowName(row, name or f"row_{row}")
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, f"model{extension}")
            if solver.writeModel(str(path)) == highspy.HighsStatus.kError:
                raise SolverError(f"HiGHS could not write the model as {extension}")
            return {extension: path.read_text(encoding="utf-8")}

    return export


def _cp_sat_text(model: Any, unit: float, offset: float) -> dict[str, str]:
    cp_sat.rescale_objective(model, unit, offset)
    return {".pb.txt": str(model.proto)}


def _linear_as_cp_sat_text(model: Any, unit: float, offset: float) -> dict[str, str]:
    return _cp_sat_text(cp_sat.translate(Matrix.of(model), whole=True), unit, offset)


def _minizinc_text(model: MiniZincModel, unit: float, offset: float) -> dict[str, str]:
    note = f"% The goal's value is {unit!r} * objective + {offset!r}.\n"
    return {".mzn": model.standalone_text(), ".dzn": note + model.data_text()}


EXPORTERS: dict[str, dict[ModelKind, Exporter]] = {
    ".mps": dict.fromkeys((ModelKind.LINEAR, ModelKind.MIXED), _through_highs(".mps")),
    ".lp": dict.fromkeys((ModelKind.LINEAR, ModelKind.MIXED), _through_highs(".lp")),
    ".pb.txt": {ModelKind.CP_SAT: _cp_sat_text, ModelKind.LINEAR: _linear_as_cp_sat_text},
    ".mzn": {ModelKind.MINIZINC: _minizinc_text},
}
