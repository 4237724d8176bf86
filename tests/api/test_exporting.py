"""Exported files are solved by the tools that they are meant for."""

import re
import subprocess
from pathlib import Path

import pytest
from ortools.sat.python import cp_model

from steelcp.backends.highs import quiet_highs
from steelcp.backends.minizinc.program import driver
from tests.helpers import PATIENCE, example_path


def solve_with_highs(path):
    highs = quiet_highs()
    highs.readModel(str(path))
    highs.run()
    return highs.getObjectiveValue()


def solve_with_cp_sat(path):
    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    assert model.proto.parse_text_format(path.read_text())
    assert solver.solve(model) == cp_model.OPTIMAL
    return solver.objective_value


def solve_with_minizinc(path):
    data = path.with_suffix(".dzn")
    command = [driver().executable, "--solver", "gecode", "--output-objective", path, data]
    said = subprocess.check_output(command, text=True, timeout=PATIENCE)
    unit, offset = re.search(r"is (\S+) \* objective \+ (\S+)\.\n", data.read_text()).groups()
    return float(unit) * int(re.findall(r"_objective = (\d+)", said)[-1]) + float(offset)


@pytest.mark.parametrize(
    ("method", "extension", "solve"),
    [
        ("patterns", ".mps", solve_with_highs),
        ("patterns", ".lp", solve_with_highs),
        ("patterns", ".pb.txt", solve_with_cp_sat),
        ("patterns", ".mzn", solve_with_minizinc),
        ("arc-flow", ".mps", solve_with_highs),
        ("integrated", ".pb.txt", solve_with_cp_sat),
        ("integrated", ".mzn", solve_with_minizinc),
    ],
)
def test_an_exported_model_has_the_goals_optimum(cli, method, extension, solve):
    # Waste has both a unit and an offset.
    given = [example_path("cut-kerf-pairs"), "--objective", "waste", "--method", method]
    options = ["--option", "patterns=3"] if method == "integrated" else []
    assert cli("export", *given, *options, "-o", f"model{extension}").code == 0
    assert solve(Path(f"model{extension}")) == pytest.approx(2568)


def test_a_method_without_such_a_model_names_those_that_have_one(cli):
    outcome = cli("export", example_path("cut-kerf-pairs"), "--method", "arc-flow", "-o", "m.mzn")
    assert outcome.code == 2
    assert "These methods have one: patterns, integrated." in outcome.err
