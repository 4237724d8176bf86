"""A first run, and compiling ahead of it."""

import io
import json
import os
import subprocess
import sys

import steelcp
from steelcp.core import compiled
from steelcp.core.result import GoalResult, Progress, Status
from steelcp.report.progress import COMPILING, ProgressLine
from tests.helpers import PATIENCE, random_job


def test_setup_reaches_every_kernel(cli):
    assert cli("setup", "kernels", "cutting")[:2] == (0, "cutting: ready\n")


def test_setup_refuses_an_unknown_problem(cli):
    assert cli("setup", "kernels", "cuting").code == 2


def test_setup_says_when_it_cannot_keep_the_kernels(cli, monkeypatch):
    monkeypatch.setattr(compiled, "_unsaved", ["search"])
    outcome = cli("setup", "kernels", "cutting")
    assert (outcome.code, "NUMBA_CACHE_DIR" in outcome.err) == (2, True)


def test_a_pipe_is_told_once_of_compiling_and_of_nothing_else():
    import numba

    pipe = io.StringIO()
    line, progress = ProgressLine(pipe), Progress(1.0, GoalResult("bars", 3, 2, Status.FEASIBLE))
    line(progress)
    assert pipe.getvalue() == ""

    def stand_in():
        pass

    @numba.extending.overload(stand_in)
    def while_compiling():
        line(progress)
        line(progress)
        return lambda: None

    numba.njit(lambda: stand_in())()
    line.clear()
    assert pipe.getvalue() == COMPILING
    assert not compiled.is_compiling()


def test_a_first_run_has_a_valid_plan_before_its_kernels(tmp_path):
    instance = random_job(1, {"lengths": 60, "pieces": 600})
    steelcp.write(instance, tmp_path / "job.json")
    command = [sys.executable, "-m", "steelcp", "solve", "job.json", "--json", "--time-limit", "3"]
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    ended = subprocess.run(
        command, cwd=tmp_path, env=cold, capture_output=True, timeout=PATIENCE, check=True
    )
    assert steelcp.check(instance, json.loads(ended.stdout)).valid
