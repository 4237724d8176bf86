"""Compares the analytic estimates with long simulations, and prints a Markdown table.

python benchmarks/queue_accuracy.py --runs 100000
"""

import argparse
import subprocess
import sys
import time
from pathlib import Path

import steelcp

CASE = Path(__file__).resolve().parents[1] / "instances" / "queue-100.json"
RATES = (0.75, 0.8, 0.85, 0.9, 0.95, 1.0)
HOURS = (4, 8, 12, 16, 20, 24)
FIGURES = ("setups", "waiting_time")


def compare(rate: float, hours: int, runs: int) -> list[float]:
    """Each figure's relative error, and the simulation's own relative margin for waiting."""
    types = [
        row.to_dict() | {"arrival_rate": round(float(row.arrival_rate) * rate, 9)}
        for row in steelcp.read(CASE).types
    ]
    instance = steelcp.read(CASE, overrides={"types": types, "horizon": 3600 * hours})
    calculated = steelcp.solve(instance).figures
    seed = round(100 * rate) * 100 + hours
    simulated = steelcp.solve(
        instance, method="simulation", options={"runs": runs}, seed=seed, time_limit=3600
    )
    low, high = simulated.to_dict()["intervals"]["figures"]["waiting_time"]
    errors = [abs(calculated[name] / simulated.figures[name] - 1) for name in FIGURES]
    return [*errors, (high - low) / (high + low)]


def command_seconds() -> float:
    started = time.monotonic()
    command = [sys.executable, "-m", "steelcp", "solve", CASE]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.monotonic() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=100_000, help="of each simulation")
    runs = parser.parse_args().runs
    print("| Arrival rates | Setups | Waiting | The simulation's 95% margin for waiting |")
    print("|---|---:|---:|---:|")
    for rate in RATES:
        worst = map(max, *(compare(rate, hours, runs) for hours in HOURS))
        print(f"| × {rate:.2f} | {' | '.join(f'{each:.2%}' for each in worst)} |", flush=True)
    print(f"\nThe whole command, slowest of 5: {max(command_seconds() for _ in range(5)):.2f} s")


if __name__ == "__main__":
    main()
