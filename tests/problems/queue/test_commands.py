import csv
import json
from pathlib import Path

import jsonschema
import pytest

import steelcp
from tests.helpers import ROOT, example, example_path, solve

CALM, BUSY = example_path("queue-75"), example_path("queue-100")
FIGURES = ["setups", "setup_time", "service_time", "waiting_time", "utilisation"]
A, B = ({"name": name, "arrival_rate": 1, "processing_time": 1} for name in "AB")


def test_an_estimate_has_figures_and_no_plan(cli):
    outcome = cli("solve", CALM, "--json")
    result = outcome.json
    assert (outcome.code, result["status"], result["method"]) == (0, "estimate", "analytic")
    assert [result[key] for key in ("plan", "objective", "bound", "intervals")] == [None] * 4
    assert list(result["figures"]) == list(result["by_type"]["T8"]) == FIGURES
    assert result["figures"]["waiting_time"] == pytest.approx(208.3, rel=0.002)
    assert result["reasons"] == []
    assert cli("solve", CALM, "--quiet") == (0, "", "")


@pytest.mark.parametrize("method", [["analytic"], ["simulation", "--option", "runs=50"]])
def test_an_overload_is_answered_and_named(cli, method):
    outcome = cli("solve", BUSY, "--method", *method, "-o", "r.json", "-o", "r.csv")
    assert outcome.code == 0
    assert "grows without end" in outcome.out
    result = json.loads(Path("r.json").read_text())
    assert "grows without end" in result["reasons"][0]
    rows = list(csv.DictReader(Path("r.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [row["type"] for row in rows] == [*result["by_type"], ""]
    assert float(rows[-1]["setups"]) == result["figures"]["setups"]
    assert ("setups_low" in rows[0]) == (result["runs"] == 50)


def test_a_rows_meta_is_passed_on():
    result = solve(example("queue-75", types=[A | {"meta": {"heat": 7}}], setup_time=None))
    assert result.by_type["A"]["meta"] == {"heat": 7}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["check", CALM, CALM], "no plan to check"),
        (["solve", CALM, "--start", CALM], "no plan to check or to start from"),
        (["export", CALM, "--method", "analytic", "-o", "m.lp"], "no model to export"),
        (["solve", CALM, "--backend", "highs"], "Leave out --backend"),
        (["solve", CALM, "--method", "simulate"], "Did you mean 'simulation'?"),
        (["solve", CALM, "--option", "runs=5"], "auto takes no options"),
        (["solve", CALM, "--method", "simulation", "--option", "runs=1"], "2 or more"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_needs_a_plan_or_a_solver_is_refused(cli, arguments, message):
    outcome = cli(*arguments)
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert message in outcome.err


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"types": [A, A]}, "'A' is named twice"),
        ({"setup_time": {"A": {"B": 1}}}, "from 'B' to 'A' is missing"),
        ({"setup_time": {"C": {}}}, "unknown type 'C'"),
        ({"types": [A | {"arrival_rate": 0}]}, "no order ever arrives"),
        ({"types": [A | {"arrival_rat": 0}]}, "Did you mean 'arrival_rate'"),
        ({"types": [A | {"arrival_rate": -1}]}, "arrival_rate: -1 is no rate"),
        ({"types": [A] * 501}, "limit of 500"),
        ({"horizon": 0}, "horizon: 0 is too small"),
        ({"horizon": 10**8}, "200,000,000 expected orders"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_instance_is_named(fields, message):
    with pytest.raises(steelcp.InputError, match=message):
        steelcp.read({"problem": "queue", "horizon": 9, "types": [A, B]} | fields)


def test_a_generated_machine_has_its_load_and_fits_the_schema(cli):
    schema = json.loads((ROOT / "schemas" / "queue.schema.json").read_text())
    assert cli("schema", "queue").json == schema
    generated = cli("generate", "queue", "--load", 0.6, "--types", 3).json
    jsonschema.validate(generated, schema)
    assert solve(steelcp.read(generated)).figures["utilisation"] == pytest.approx(0.6, rel=0.01)
