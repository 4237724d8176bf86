"""Solves rolling files as whole commands, and prints a Markdown table of the runs.

python benchmarks/rolling.py instances/roll-on-time.json --months 1 --time-limit 10
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

STEELCP = [sys.executable, "-m", "steelcp"]
HEADER = ["Case", "Run", "Goal", "Value", "Bound", "First plan s", "Best plan s", "Command s"]
HEADER += ["Waste", "Peak MB"]


def measure(path: Path, run: str, time_limit: float) -> list[object]:
    method, _, backend = run.partition("/")
    how = ["--method", method, "--backend", backend or "auto", "--time-limit", str(time_limit)]
    began = time.perf_counter()
    with subprocess.Popen(
        [*STEELCP, "solve", path, "--json", *how], stdout=subprocess.PIPE
    ) as child:
        result = json.load(child.stdout)
        usage = os.wait4(child.pid, 0)[2]
    seconds = time.perf_counter() - began
    if result["plan"] is None:
        return [path.stem, run, "no plan", *[""] * 4, f"{seconds:.1f}", "", usage.ru_maxrss // 1024]
    lengths = {each["name"]: each["length"] for each in json.loads(path.read_text())["billets"]}
    rolled = sum(
        lengths[batch["billet"]] * pattern["runs"]
        for batch in result["plan"]["batches"]
        for pattern in batch["patterns"]
    )
    plans = [(at, value) for at, value, _ in result["run"]["trace"] if value is not None]
    best_at = next(at for at, value in plans if value == result["objective"])
    return [
        *(path.stem, run, result["goals"][0]["name"], f"{result['objective']:,}"),
        "proven" if result["status"] == "optimal" else f"{result['bound']:,}",
        *(f"{each:.1f}" for each in (plans[0][0], best_at, seconds)),
        *(f"{result['figures']['waste'] / rolled:.2%}", usage.ru_maxrss // 1024),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--months", nargs="+", default=[], metavar="SEED", help="generate these")
    parser.add_argument("--run", action="append", metavar="METHOD[/BACKEND]", help="default: auto")
    parser.add_argument("--time-limit", type=float, default=30)
    settings = parser.parse_args()
    for line in (HEADER, ["---"] * len(HEADER)):
        print(f"| {' | '.join(line)} |")
    with tempfile.TemporaryDirectory() as folder:
        months = [Path(folder, f"month-{seed}.json") for seed in settings.months]
        for seed, path in zip(settings.months, months, strict=True):
            subprocess.run(
                [*STEELCP, "generate", "rolling", "--seed", seed, "-o", path], check=True
            )
        for path in (*settings.files, *months):
            for run in settings.run or ["auto"]:
                print(
                    f"| {' | '.join(map(str, measure(path, run, settings.time_limit)))} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
