"""Small daily instances and plans, written briefly."""

import steelcp
from steelcp.problems.daily.generate import Recipe, generate


def order(name, *steps, **fields):
    costs = {"earliness_cost": 1, "lateness_cost": 10}
    return {"name": name, "tons": 5, "due": 3, **costs, "steps": list(steps), **fields}


def arc(origin, target, days=1, cost=0):
    return {"from": origin, "to": target, "days": days, "cost": cost}


def campaign(machine, first_day, last_day, family="thin"):
    return {"machine": machine, "first_day": first_day, "last_day": last_day, "family": family}


def plant(*orders, capacity=10, idle_cost=0, **fields):
    """Machines A, B and C, with transfers from A to B and from B to C."""
    machines = [
        {"name": name, "group": "all", "capacity": capacity, "idle_cost": idle_cost}
        for name in "ABC"
    ]
    document = {"problem": "daily", "days": 4, "machines": machines, "orders": list(orders)}
    return steelcp.read(document | {"transfers": [arc("A", "B"), arc("B", "C")]} | fields)


def plan(**routes):
    """From texts like "A1 B3"."""
    return {
        "orders": [
            {
                "name": name,
                "operations": [{"machine": o[0], "day": int(o[1:])} for o in text.split()],
            }
            for name, text in routes.items()
        ]
    }


def routes(result):
    return {
        row.name: " ".join(f"{each.machine}{each.day}" for each in row.operations)
        for row in result.plan.orders
    }


def random_plant(seed=1, **recipe):
    return generate(Recipe(**recipe), seed)
