"""Exported files are solved by the tools that they are meant for."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from ortools.sat.python import cp_model

import steelcp
from steelcp import problems
from steelcp.backends.export import EXPORTERS
from steelcp.backends.highs import quiet_highs
from steelcp.backends.minizinc.program import driver
from tests.helpers import PATIENCE, example, example_path
from tests.problems.daily import plants
from tests.problems.rolling.books import book, line, order


def solve_with_highs(path):
    assert not re.search(r"\b(column_|row_|[cr])\d+\b", path.read_text())
    highs = quiet_highs()
    highs.readModel(str(path))
    highs.run()
    assert highs.modelStatusToString(highs.getModelStatus()) == "Optimal"
    return highs.getObjectiveValue()


def solve_with_cp_sat(path):
    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    assert model.proto.parse_text_format(path.read_text())
    assert all(each.name for each in model.proto.variables if len(set(each.domain)) > 1)
    assert solver.solve(model) == cp_model.OPTIMAL
    return solver.objective_value


def solve_with_minizinc(path):
    data = path.with_suffix(".dzn")
    command = [driver().executable, "--solver", "highs", "--output-objective", path, data]
    said = subprocess.check_output(command, text=True, timeout=PATIENCE)
    assert "==========" in said
    unit, offset = re.search(r"is (\S+) \* objective \+ (\S+)\.\n", data.read_text()).groups()
    return float(unit) * float(re.findall(r"_objective = (\S+);", said)[-1]) + float(offset)


SOLVERS = {
    ".mps": solve_with_highs,
    ".lp": solve_with_highs,
    ".pb.txt": solve_with_cp_sat,
    ".mzn": solve_with_minizinc,
}
EXPORTS = [
    (problem.name, name, extension)
    for problem in map(problems.find, ("cutting", "rolling", "lotsizing", "daily"))
    for name, method in problem.methods.items()
    for extension, exporters in EXPORTERS.items()
    if exporters.keys() & method.builders
]


def flow_shop():
    """One machine's hour a period makes 10, so 10 of the 20 are finished a period early."""
    product = {"name": "P", "demand": [0, 0, 20], "holding_cost": 1.5}
    machines = [
        {"name": name, "capacity": 10, "rate": {"P": rate}} for name, rate in (("A", 20), ("B", 1))
    ]
    shop = {"layout": "flow", "periods": 3, "products": [product], "machines": machines}
    return steelcp.read({"problem": "lotsizing", **shop})


def case(problem, method):
    """An instance, the command's options, and the optimum."""
    if problem == "cutting":
        # Waste has both a unit and an offset.
        options = ["--option", "patterns=3"] * (method == "integrated")
        return example("cut-kerf-pairs", objective=["waste"]), options, 2568
    if problem == "rolling":
        # A common 4 fills up one billet, and 2 are left of the other.
        orders = order("x", 30, line(4, 2)), order("y", 30, line(5, 2, "B"))
        return book(*orders), ["--goal", "cost"], 201
    if problem == "daily":
        # Only one of them fits on the due day.
        orders = (plants.order(name, {"A": 6}) for name in "xy")
        return plants.plant(*orders), [], 1
    return (flow_shop(), [], 15) if method == "flow" else (example("lots-three-products"), [], 30)


@pytest.mark.parametrize(("problem", "method", "extension"), EXPORTS)
def test_every_exported_model_has_readable_names_and_the_optimum(cli, problem, method, extension):
    instance, options, optimum = case(problem, method)
    steelcp.write(instance, "instance.json")
    outcome = cli("export", "instance.json", "--method", method, *options, "-o", f"m{extension}")
    assert outcome.code == 0, outcome.err
    assert SOLVERS[extension](Path(f"m{extension}")) == pytest.approx(optimum, rel=1e-5)


def test_a_goal_that_depends_on_the_earlier_ones_is_refused(cli):
    given = [example_path("roll-on-time"), "--method", "paths", "-o", "m.lp"]
    assert "Use unmet or cost." in cli("export", *given, "--goal", "setup_time").err


def test_a_method_without_such_a_model_names_those_that_have_one(cli):
    outcome = cli("export", example_path("cut-kerf-pairs"), "--method", "arc-flow", "-o", "m.mzn")
    assert outcome.code == 2
    assert "These methods have one: patterns, integrated." in outcome.err


OWN = """
import steelcp
from ortools.math_opt.python import mathopt

def build(instance, stage):
    model = mathopt.Model()
    model.minimize(model.add_integer_variable(lb=3, ub=9, name="bars"))
    return steelcp.Formulation(model, print, exact=False)

steelcp.register_formulation("cutting", "mine", build, goals=["bars"], refuses=lambda _: None)
"""


@pytest.mark.usefixtures("add_method")
def test_a_loaded_formulation_is_exported(cli, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("own.py").write_text(OWN)
    steelcp.write(example("cut-tight-three", objective=["bars"]), "job.json")
    assert cli("export", "job.json", "--load", "own.py", "--method", "mine", "-o", "m.lp").code == 0
    assert solve_with_highs(Path("m.lp")) == 3
