"""A real cluster on this computer."""

import socket
import subprocess
import sys
from pathlib import Path

import distributed
import psutil

from steelcp.bench import cluster
from tests.bench.stores import sheet
from tests.helpers import PATIENCE

LOOPBACK = "127.0.0.1"


def start_worker(address, folder):
    folder.mkdir()
    script = (
        "import asyncio, distributed\n"
        "async def work():\n"
        f"    async with distributed.Worker({address!r}, nthreads=1, host={LOOPBACK!r},\n"
        f"        dashboard=False, dashboard_address='{LOOPBACK}:0') as worker:\n"
        "        await worker.finished()\n"
        "asyncio.run(work())\n"
    )
    return subprocess.Popen([sys.executable, "-c", script], cwd=folder)


def test_a_killed_workers_run_goes_to_another(job_file, until, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("own").mkdir()
    Path("own/faults.py").write_text(Path(__file__).with_name("faults.py").read_text())
    settings = {"host": LOOPBACK, "dashboard_address": f"{LOOPBACK}:0", "scheduler_port": 0}
    with distributed.LocalCluster(
        n_workers=0, scheduler_kwargs={"dashboard": False}, **settings
    ) as hub:
        address = hub.scheduler_address
        started = [start_worker(address, tmp_path / name) for name in ("first", "second")]
        try:
            until(lambda: len(hub.scheduler.workers) == 2)
            command = [sys.executable, "-m", "steelcp", "bench", job_file, "--scheduler", address]
            command += ["--load", "own/faults.py", "--method", "gated,greedy"]
            started.append(subprocess.Popen([*command, "--time-limit", str(PATIENCE)]))
            until(Path("waiting").exists)
            # Whatever a worker needs from now on must have come with its task.
            Path(job_file).unlink()
            Path("own/faults.py").unlink()
            victim = psutil.Process(int(Path("waiting").read_text())).ppid()
            Path("waiting").unlink()
            [worker] = [each for each in started if each.pid == victim]
            worker.kill()
            until(Path("waiting").exists)
            Path("gate").touch()
            assert started[-1].wait(PATIENCE) == 0
        finally:
            for process in started:
                process.kill()
                process.wait()
    assert [(row["method"], row["value"]) for row in sheet()] == [("gated", "6"), ("greedy", "3")]
    assert len(list(Path("runs/results").iterdir())) == 2


def test_a_scheduler_that_does_not_answer_is_named(cli, job_file, monkeypatch):
    monkeypatch.setattr(cluster, "_SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as silent:
        silent.bind((LOOPBACK, 0))
        outcome = cli(
            "bench", job_file, "--scheduler", f"tcp://{LOOPBACK}:{silent.getsockname()[1]}"
        )
    assert outcome.code == 2
    assert "no scheduler answers at" in outcome.err
