"""Solves daily files as whole commands, and prints a Markdown table of the runs.

python benchmarks/daily.py instances/daily-small.json --orders 1000 16000 --sgs --time-limit 60
"""

import tempfile
from itertools import product
from pathlib import Path

from whole_command import arguments, generate, print_header, print_row, solve

HEADER = ["Case", "Run", "Cost", "Bound", "Gap", "First plan s", "Within 10% s", "Command s"]
HEADER += ["Peak MB"]
ASSIGNMENTS = ("random", "cheapest", "load-aware", "local-search")


def measure(path: Path, run: str, time_limit: float, options: dict[str, str]) -> list[object]:
    extra = [f"--option={key}={value}" for key, value in options.items()]
    measured = solve(path, run, time_limit, extra)
    result, seconds, peak_mb = measured
    names = [path.name.partition(".")[0], ", ".join([run, *list(options.values())[:2]])]
    if result["plan"] is None:
        return [*names, "no plan", *[""] * 4, f"{seconds:.1f}", peak_mb]
    cost, bound = result["objective"], result["bound"]
    near = next(at for at, value, _ in result["run"]["trace"] if value and value <= 1.1 * cost)
    proof = [f"{bound:,}", f"{cost / bound - 1:.2%}"] if bound else ["", ""]
    times = (measured.plan_times()[0], near, seconds)
    return [*names, f"{cost:,}", *proof, *(f"{each:.1f}" for each in times), peak_mb]


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--orders", nargs="+", default=[], metavar="N", help="generate these")
    parser.add_argument("--sgs", action="store_true", help="also run every variant of sgs")
    settings = parser.parse_args()
    runs = [(run, {}) for run in settings.run or ["auto"]]
    for assignment, knapsack in product(ASSIGNMENTS * settings.sgs, ("exact", "greedy")):
        # The time limit, not the paper's 100 schedules, ends the variants that go on.
        runs.append(
            ("sgs", {"assignment": assignment, "knapsack": knapsack, "schedules": "100000"})
        )
    print_header(HEADER)
    with tempfile.TemporaryDirectory() as folder:
        made = [
            generate("daily", Path(folder, f"generated-{count}.json"), ["--orders", count])
            for count in settings.orders
        ]
        for path in (*settings.files, *made):
            for run, options in runs:
                print_row(measure(path, run, settings.time_limit, options))


if __name__ == "__main__":
    main()
