"""BPPLIB text, the generator and the published schema."""

import json

import jsonschema
import pytest

import steelcp
from tests.helpers import ROOT, job, solve
from tests.problems.cutting.oracle import tiny_job

SCHEMA = json.loads((ROOT / "schemas" / "cutting.schema.json").read_text())


@pytest.mark.parametrize("text", ["3\n100\n60\n40\n60\n", "2\r\n100\r\n60\t2\r\n\r\n 40  1"])
def test_bpplib_text_is_read_in_both_forms(tmp_path, text):
    (tmp_path / "job.bpp").write_text(text)
    assert steelcp.read(tmp_path / "job.bpp") == job([100], {60: 2, 40: 1}, objective=["bars"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("3\n100\n60\n40\n", "line 1: 3 items are announced, and 2 follow"),
        ("2\n100\n60\n4o\n", "line 4: '4o' is not a length"),
        ("1\n100\n60 2 7\n", "line 3"),
        ("1\n100\n0\n", "line 3"),
        ("1\n100\n", "no items"),
    ],
)
def test_bad_bpplib_text_is_named_by_line(tmp_path, text, message):
    (tmp_path / "job.txt").write_text(text)
    with pytest.raises(steelcp.InputError, match=message):
        steelcp.read(tmp_path / "job.txt")


@pytest.mark.parametrize("shop", ["fabricator", "mill"])
def test_a_generated_job_follows_its_recipe_and_its_seed(cli, shop):
    command = ["generate", "cutting", "--shop", shop, "--lengths", 7, "--pieces", 50]
    first, again, other = (cli(*command, "--materials", 2, "--seed", n).json for n in (1, 1, 2))
    assert first == again != other
    assert len(first["pieces"]) == 14
    assert sum(piece["quantity"] for piece in first["pieces"]) == 100
    assert solve(steelcp.read(first)).status == "optimal"


def test_the_published_schema_is_current(cli):
    assert cli("schema", "cutting").json == SCHEMA


def test_the_schema_takes_good_files_and_refuses_bad_ones():
    validator = jsonschema.Draft202012Validator(SCHEMA)
    shipped = [json.loads(path.read_text()) for path in ROOT.glob("instances/cut-*.json")]
    assert all(map(validator.is_valid, [*shipped, *map(tiny_job, range(30))]))
    for bad in ({"kerf": -1}, {"kerff": 1}, {"pieces": []}, {"objective": ["cost"]}):
        assert not validator.is_valid(shipped[0] | bad)
