"""`steelcp report`."""

import io
import json
from pathlib import Path

import pytest

import steelcp
from tests.helpers import example, example_path, solve

WORKSHOP = example_path("cut-workshop")


def edit(path, change):
    saved = json.loads(Path(path).read_text())
    change(saved)
    Path(path).write_text(json.dumps(saved))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("cut-workshop", []),
        ("cut-kerf-pairs", ["--stock", "6500x1"]),
        ("roll-on-time", []),
        ("lots-three-products", []),
        ("daily-small", []),
    ],
)
def test_it_saves_what_solve_would_have(cli, name, options):
    path = example_path(name)
    method = ["--method", "sgs"] * (name == "daily-small")
    solved = cli("solve", path, *options, *method, "-o", "a.json", "-o", "a.html", "-o", "a.csv")
    assert solved.err == ""
    again = cli("report", path, "a.json", *options, "-o", "b.json", "-o", "b.html", "-o", "b.csv")
    assert again == (solved.code, "", "")
    for extension in ("html", "csv"):
        assert Path(f"b.{extension}").read_bytes() == Path(f"a.{extension}").read_bytes()
    assert json.loads(Path("b.json").read_text()) == json.loads(Path("a.json").read_text())


def test_a_simulation_keeps_its_intervals():
    instance = example("queue-100")
    saved = solve(instance, method="simulation", options={"runs": 50}).to_dict()
    assert steelcp.read_result(saved, instance).to_dict() == saved


def test_a_workbook_is_drawn_without_the_solver_s_claims(cli):
    cli("solve", WORKSHOP, "--method", "greedy", "-o", "plan.xlsx")
    assert cli("report", WORKSHOP, "plan.xlsx", "-o", "plan.html").code == 0
    page = Path("plan.html").read_text(encoding="utf-8")
    assert "as given" in page
    assert "best that was found" not in page


def test_a_workbook_is_read_from_standard_input(cli, monkeypatch):
    cli("solve", WORKSHOP, "--method", "greedy", "-o", "plan.xlsx")
    cli("report", WORKSHOP, "plan.xlsx", "-o", "a.csv")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(Path("plan.xlsx").read_bytes())))
    assert cli("report", WORKSHOP, "-", "-o", "b.csv") == (0, "", "")
    assert Path("b.csv").read_bytes() == Path("a.csv").read_bytes()


def test_a_bound_of_another_instance_is_left_out(cli):
    path = example_path("lots-three-products")
    assert cli("solve", path, "-o", "plan.json", "--json").json["status"] == "optimal"
    roomier = example("lots-three-products").to_dict()
    roomier["machines"][0]["setup_budget"] = 1000
    Path("other.json").write_text(json.dumps(roomier))
    outcome = cli("report", "other.json", "plan.json", "-o", "again.json")
    assert (outcome.code, "another instance" in outcome.err) == (0, True)
    assert json.loads(Path("again.json").read_text())["status"] == "feasible"


def test_a_plan_that_breaks_a_rule_is_not_drawn(cli):
    cli("solve", WORKSHOP, "-o", "plan.json")
    edit("plan.json", lambda saved: saved["plan"]["patterns"].pop())
    outcome = cli("report", WORKSHOP, "plan.json", "-o", "plan.html")
    assert (outcome.code, "breaks a rule" in outcome.err) == (1, True)
    assert not Path("plan.html").exists()
    with pytest.raises(steelcp.InputError, match="breaks a rule"):
        steelcp.read_result("plan.json", example("cut-workshop"))


@pytest.mark.parametrize(
    ("bound", "message"), [(10**9, "above a valid plan"), ("high", "goals[0].bound")]
)
def test_an_edited_bound_is_bad_input(cli, bound, message):
    cli("solve", WORKSHOP, "-o", "plan.json")
    edit("plan.json", lambda saved: saved["goals"][0].update(bound=bound))
    outcome = cli("report", WORKSHOP, "plan.json", "-o", "plan.html")
    assert (outcome.code, message in outcome.err) == (2, True)
