"""Solves lot-sizing files as whole commands, and prints a Markdown table of the runs.

python benchmarks/lotsizing.py instances/lots-j15-t26-u60-v20.json --run auto --run backward
python benchmarks/lotsizing.py --recipe "--products 50 --periods 52 --machines 5"
"""

import statistics
import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path

from whole_command import Measured, arguments, generate, print_header, print_row, solve

HEADER = ["Case", "Run", "Cost", "Bound", "First plan s", "Best plan s", "Command s", "Peak MB"]
# Lai's 36 classes: products, periods, utilisation and setup budget.
CLASSES = list(product((5, 15), (26, 52), (0.4, 0.6, 0.8), (0.1, 0.2, 0.3)))


def cells(measured: Measured) -> list[object]:
    result, seconds, peak_mb = measured
    if result["plan"] is None:
        return [result["status"], "", "", "", f"{seconds:.1f}", peak_mb]
    bound = "proven" if result["status"] == "optimal" else f"{result['bound']:,.0f}"
    times = (f"{each:.1f}" for each in (*measured.plan_times(), seconds))
    return [f"{result['objective']:,.1f}", bound, *times, peak_mb]


def class_recipes(step: int) -> Iterator[str]:
    for seed, (products, periods, load, budget) in list(enumerate(CLASSES))[::step]:
        sizes = f"--products {products} --periods {periods}"
        yield f"{sizes} --utilisation {load} --setup-budget {budget} --seed {seed}"


def print_gains(costs: dict[str, list[float | None]]) -> None:
    (first, own), *others = costs.items()
    for run, theirs in others:
        pairs = list(zip(own, theirs, strict=True))
        gains = [1 - a / b for a, b in pairs if a is not None and b]
        worse = sum(b is not None and (a is None or a > b) for a, b in pairs)
        alone = sum(a is not None and b is None for a, b in pairs)
        mean = f"{statistics.mean(gains):.1%}" if gains else "none"
        print(f"\n{first} against {run}: mean gain {mean} on {len(gains)} cases,", end=" ")
        print(f"worse on {worse}, alone with a plan on {alone}")


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--recipe", action="append", default=[], help="options for `generate`")
    parser.add_argument("--classes", type=int, metavar="N", help="every Nth of the thesis's 36")
    settings = parser.parse_args()
    recipes = [*(class_recipes(settings.classes) if settings.classes else ()), *settings.recipe]
    costs: dict[str, list[float | None]] = {run: [] for run in settings.run or ["auto"]}
    print_header(HEADER)
    with tempfile.TemporaryDirectory() as folder:
        cases = {path.stem: path for path in settings.files}
        for number, recipe in enumerate(recipes):
            cases[recipe] = generate("lotsizing", Path(folder, f"{number}.json"), recipe.split())
        for (name, path), run in product(cases.items(), costs):
            measured = solve(path, run, settings.time_limit)
            costs[run].append(measured.result["objective"])
            print_row([name, run, *cells(measured)])
    print_gains(costs)


if __name__ == "__main__":
    main()
