"""Solves rolling files as whole commands, and prints a Markdown table of the runs.

python benchmarks/rolling.py instances/roll-on-time.json --months 1 --time-limit 10
"""

import json
import tempfile
from pathlib import Path

from whole_command import arguments, generate, print_header, print_row, solve

HEADER = ["Case", "Run", "Goal", "Value", "Bound", "First plan s", "Best plan s", "Command s"]
HEADER += ["Waste", "Peak MB"]


def measure(path: Path, run: str, time_limit: float) -> list[object]:
    measured = solve(path, run, time_limit)
    result, seconds, peak_mb = measured
    if result["plan"] is None:
        return [path.stem, run, "no plan", *[""] * 4, f"{seconds:.1f}", "", peak_mb]
    lengths = {each["name"]: each["length"] for each in json.loads(path.read_text())["billets"]}
    rolled = sum(
        lengths[batch["billet"]] * pattern["runs"]
        for batch in result["plan"]["batches"]
        for pattern in batch["patterns"]
    )
    return [
        *(path.stem, run, result["goals"][0]["name"], f"{result['objective']:,}"),
        "proven" if result["status"] == "optimal" else f"{result['bound']:,}",
        *(f"{each:.1f}" for each in (*measured.plan_times(), seconds)),
        *(f"{result['figures']['waste'] / rolled:.2%}", peak_mb),
    ]


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--months", nargs="+", default=[], metavar="SEED", help="generate these")
    settings = parser.parse_args()
    print_header(HEADER)
    with tempfile.TemporaryDirectory() as folder:
        months = [
            generate("rolling", Path(folder, f"month-{seed}.json"), ["--seed", seed])
            for seed in settings.months
        ]
        for path in (*settings.files, *months):
            for run in settings.run or ["auto"]:
                print_row(measure(path, run, settings.time_limit))


if __name__ == "__main__":
    main()
