import steelcp
from steelcp.problems.queue.generate import Recipe, generate
from tests.helpers import solve


def machine(horizon, types, setup=None):
    """A queue from (rate, processing time) pairs and a matrix. The types are named A, B, ..."""
    names = [chr(ord("A") + index) for index in range(len(types))]
    rows = [
        {"name": name, "arrival_rate": rate, "processing_time": time}
        for name, (rate, time) in zip(names, types, strict=True)
    ]
    table = setup and {
        name: dict(zip(names, row, strict=True)) for name, row in zip(names, setup, strict=True)
    }
    return steelcp.read(
        {"problem": "queue", "horizon": horizon, "types": rows, "setup_time": table}
    )


def random_machine(seed, **recipe):
    return generate(Recipe(**recipe), seed)


def simulate(instance, runs, **settings):
    return solve(instance, method="simulation", options={"runs": runs}, **settings)
