import os
import shutil
import subprocess
import sys

import pytest

from steelcp import InputError, MiniZincModel, SolverError, backends
from steelcp.backends.contract import Request
from steelcp.backends.minizinc import install, program
from steelcp.core.deadline import Deadline
from tests.helpers import PATIENCE, example, example_path, job, solve


@pytest.fixture
def without_minizinc(tmp_path, monkeypatch):
    monkeypatch.setattr(program.package, "default_driver", None)
    monkeypatch.setenv("STEELCP_HOME", str(tmp_path / "home"))


def script(folder, name, body):
    folder.mkdir(exist_ok=True)
    (folder / name).write_text(f"#!/bin/sh\n{body}\n")
    (folder / name).chmod(0o755)


def run_model(tmp_path, text, backend):
    (tmp_path / "model.mzn").write_text(text)
    solutions = []
    request = Request(Deadline(PATIENCE), solutions.append, lambda _: None)
    backends.find(backend).solve(MiniZincModel(tmp_path / "model.mzn", {}), request)
    return solutions[-1]


@pytest.mark.usefixtures("without_minizinc")
def test_the_error_for_a_missing_minizinc_says_how_to_get_it(cli):
    outcome = cli("solve", example_path("cut-kerf-pairs"), "--backend", "minizinc")
    assert outcome.code == 2
    assert "steelcp setup minizinc" in outcome.err
    assert cli("list", "--json").json["backends"][-1]["installed"] is False


@pytest.mark.usefixtures("without_minizinc")
@pytest.mark.parametrize(
    ("npm", "message"),
    [
        (None, "takes node and npm"),
        ("echo 'no network' >&2; exit 1", "npm could not fetch MiniZinc (no network)"),
        (f"echo forged > minizinc-{install.NPM_VERSION}.tgz", "not the MiniZinc that its makers"),
    ],
)
def test_a_failed_setup_says_why_and_installs_nothing(cli, tmp_path, monkeypatch, npm, message):
    script(tmp_path / "bin", "node", "exit 1")
    if npm:
        script(tmp_path / "bin", "npm", npm)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    outcome = cli("setup", "minizinc")
    assert outcome.code == 2
    assert message in outcome.err
    assert not list(tmp_path.glob("home/*"))


def test_a_minizinc_on_path_is_used_and_nothing_is_installed(tmp_path):
    script(tmp_path / "bin", "minizinc", f'exec "{program.driver().executable}" "$@"')
    path = f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "STEELCP_HOME": str(tmp_path / "home")}
    command = [sys.executable, "-m", "steelcp", "setup", "minizinc"]
    said = subprocess.check_output(command, env=environment, text=True, timeout=PATIENCE)
    assert f"already installed: {shutil.which('minizinc', path=path)}" in said
    assert not (tmp_path / "home").exists()


def test_an_unknown_solver_is_refused_with_the_nearest():
    with pytest.raises(InputError, match=r"no solver 'gecod'\. Did you mean 'gecode'"):
        solve(example("cut-kerf-pairs"), backend="minizinc:gecod")


def test_numbers_too_large_for_32_bits_are_refused():
    stock = [{"length": 10, "cost": 999_999_999}, {"length": 7, "cost": 999_999_998}]
    with pytest.raises(InputError, match="too large for gecode"):
        solve(job(stock, {3: 9, 4: 5}), method="patterns", backend="minizinc:gecode")


def test_native_cp_sat_returns_every_shape_of_variable(tmp_path):
    model = """
        include "alldifferent.mzn";
        array[1..2, 1..3] of var 1..6: grid; var 4..4: fixed; var bool: flag; var 1..9: side;
        constraint alldifferent(grid) /\\ side * side = 49 /\\ (flag <-> side > fixed);
        solve minimize sum (r in 1..2, c in 1..3) ((10 * r + c) * grid[r, c]);
    """
    values = run_model(tmp_path, model, "minizinc:cp-sat")
    assert values == {"grid": [[6, 5, 4], [3, 2, 1]], "fixed": 4, "flag": 1, "side": 7}


@pytest.mark.parametrize("backend", ["minizinc", "minizinc:cp-sat"])
def test_a_broken_model_is_reported(tmp_path, backend):
    with pytest.raises(SolverError, match="undefined identifier"):
        run_model(tmp_path, "var 1..2: x; solve minimize y;", backend)


def test_a_model_that_was_edited_is_read_again(tmp_path):
    for name in ("x", "y"):
        model = f"var 3..5: {name}; solve minimize {name};"
        assert run_model(tmp_path, model, "minizinc:cp-sat") == {name: 3}


@pytest.mark.parametrize("backend", ["minizinc", "minizinc:cp-sat"])
def test_a_syntax_error_has_its_file_and_line(tmp_path, backend):
    with pytest.raises(SolverError, match=r"model\.mzn, line 2: .*syntax error"):
        run_model(tmp_path, "var 1..2: x;\nconstraint x > > 1;\nsolve minimize x;", backend)
