"""What only a real process shows: pipes, terminals and signals."""

import json
import os
import pty
import re
import select
import signal
import subprocess
import sys

import pytest

import steelcp
from steelcp.report.progress import COMPILING
from tests.helpers import PATIENCE, example, example_path

COMMAND = [sys.executable, "-m", "steelcp", "solve"]
BACKENDS = ["auto", "highs", "scip", "cp-sat", "minizinc"]


def case_c_on(backend):
    """No back end proves the fewest patterns of this case, so only a limit ends the run."""
    method = "auto" if backend == "auto" else "patterns"
    return [*COMMAND, example_path("cut-hbeam-c"), "--method", method, "--backend", backend]


def test_standard_input_is_read():
    given = example_path("cut-kerf-pairs").read_bytes()
    done = subprocess.run([*COMMAND, "-", "--json"], input=given, capture_output=True, check=True)
    assert (json.loads(done.stdout)["objective"], done.stderr) == (13000, b"")


@pytest.mark.parametrize("backend", BACKENDS)
def test_the_time_limit_ends_the_command_with_only_the_result_printed(backend):
    command = [*case_c_on(backend), "--time-limit", "2", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    result = json.loads(done.stdout)
    assert done.returncode == int(result["plan"] is None)
    assert done.stderr in ("", COMPILING)
    assert result["goals"][-1]["status"] != "optimal"


@pytest.mark.parametrize("backend", BACKENDS)
def test_progress_shows_on_a_terminal_and_ctrl_c_saves_the_best_plan(backend, tmp_path):
    ours, theirs = pty.openpty()
    command = [*case_c_on(backend), "--time-limit", "100000", "-o", tmp_path / "plan.json"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=theirs, process_group=0
    ) as process:
        try:
            shown = b""
            while not re.search(rb" s  \w+: best \d+, bound \d+, gap", shown):
                assert select.select([ours], [], [], PATIENCE)[0]
                shown += os.read(ours, 4096)
            # A terminal signals the whole group, MiniZinc included.
            os.killpg(process.pid, signal.SIGINT)
            printed, _ = process.communicate(timeout=PATIENCE)
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)
    assert process.returncode == 0
    assert b"interrupted" in printed
    instance = example("cut-hbeam-c")
    assert steelcp.check(instance, steelcp.read_plan(tmp_path / "plan.json", instance)).valid
