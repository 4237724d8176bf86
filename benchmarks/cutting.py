"""Solves cutting files one after another, and prints a Markdown table of the runs.

python benchmarks/cutting.py instances/cut-hbeam-?.json --first-goal --run auto --run patterns/scip
"""

import argparse
import csv
import json
import math
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import steelcp


class Row(NamedTuple):
    path: Path
    run: str
    value: float | None
    bound: float | None
    proven: bool
    seconds: float


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--run", action="append", metavar="METHOD[/BACKEND]", help="default: auto")
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--first-goal", action="store_true", help="leave out the later goals")
    parser.add_argument("--whole-command", action="store_true", help="time start-up too")
    parser.add_argument(
        "--optima", type=Path, help="a CSV of `file` and `value`: sum up by folder against it"
    )
    return parser.parse_args()


def measure(path: Path, run: str, settings: argparse.Namespace) -> Row:
    method, _, backend = run.partition("/")
    backend = backend or "auto"
    instance = steelcp.read(path)
    goal = instance.goals[0] if settings.first_goal else None
    began = time.perf_counter()
    if settings.whole_command:
        command = [sys.executable, "-m", "steelcp", "solve", path, "--json", "--method", method]
        command += ["--backend", backend, "--time-limit", str(settings.time_limit)]
        command += ["--objective", goal] if goal else []
        result = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=False).stdout)
    else:
        instance = steelcp.read(path, overrides={"objective": goal} if goal else None)
        how = {"method": method, "backend": backend, "time_limit": settings.time_limit}
        result = steelcp.solve(instance, **how).to_dict()
    seconds = time.perf_counter() - began
    return Row(
        path, run, result["objective"], result["bound"], result["status"] == "optimal", seconds
    )


def cell(row: Row) -> str:
    if row.value is None:
        return "no plan"
    return f"{row.value:,}{' proven' if row.proven else ''}, {row.seconds:.2f} s"


def print_table(header: list[str], lines: list[list[object]]) -> None:
    for line in (header, ["---"] * len(header), *lines):
        print(f"| {' | '.join(map(str, line))} |")


def print_by_folder(rows: list[Row], optima_path: Path) -> None:
    with optima_path.open(newline="") as file:
        optima = {Path(line["file"]).name: float(line["value"]) for line in csv.DictReader(file)}
    groups = defaultdict(list)
    for row in rows:
        if row.bound is not None and row.bound > optima[row.path.name]:
            sys.exit(f"{row.path}: {row.run} has a bound above the known value")
        groups[row.path.parent.name, row.run].append(row)
    for row in rows:
        groups["All", row.run].append(row)
    lines = []
    for (folder, run), group in groups.items():
        best = sum(r.value is not None and r.value <= optima[r.path.name] for r in group)
        mean = math.expm1(sum(math.log1p(row.seconds) for row in group) / len(group))
        slowest = max(row.seconds for row in group)
        proofs = sum(row.proven for row in group)
        lines.append([folder, run, len(group), best, proofs, f"{mean:.2f}", f"{slowest:.2f}"])
    print_table(["Family", "Run", "Files", "Optima", "Proofs", "Mean s", "Slowest s"], lines)


def main() -> None:
    settings = parse_arguments()
    runs = settings.run or ["auto"]
    rows = [measure(path, run, settings) for run in runs for path in settings.files]
    if settings.optima:
        print_by_folder(rows, settings.optima)
    else:
        lines = [[run, *(cell(row) for row in rows if row.run == run)] for run in runs]
        print_table(["Run", *(path.stem for path in settings.files)], lines)


if __name__ == "__main__":
    main()
