"""What the benchmark scripts share: timing a whole command, and printing Markdown tables."""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

STEELCP = [sys.executable, "-m", "steelcp"]


class Measured(NamedTuple):
    result: dict[str, Any]
    seconds: float
    peak_mb: int

    def plan_times(self) -> tuple[float, float]:
        """The seconds until the first plan, and until the best."""
        plans = [(at, value) for at, value, _ in self.result["run"]["trace"] if value is not None]
        return plans[0][0], next(at for at, value in plans if value == plans[-1][1])


def solve(path: Path, run: str, time_limit: float, extra: Sequence[str] = ()) -> Measured:
    """`run` is METHOD or METHOD/BACKEND."""
    method, _, backend = run.partition("/")
    how = ["--method", method, "--backend", backend or "auto", "--time-limit", str(time_limit)]
    began = time.perf_counter()
    command = [*STEELCP, "solve", path, "--json", *how, *extra]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        output = child.stdout.read()
        usage = os.wait4(child.pid, 0)[2]
    seconds = time.perf_counter() - began
    return Measured(json.loads(output), seconds, usage.ru_maxrss // 1024)


def generate(problem: str, path: Path, options: Sequence[str]) -> Path:
    subprocess.run([*STEELCP, "generate", problem, *options, "-o", path], check=True)
    return path


def arguments(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--run", action="append", metavar="METHOD[/BACKEND]", help="default: auto")
    parser.add_argument("--time-limit", type=float, default=30)
    return parser


def print_header(columns: Sequence[str]) -> None:
    print_row(columns)
    print_row(["---"] * len(columns))


def print_row(cells: Iterable[object]) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
