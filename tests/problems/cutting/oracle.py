"""Tiny random jobs that use every field, and their best plans by brute force.

Nothing here calls steelcp: the rules are read from the manual a second time.
"""

import itertools
import random
from collections import Counter
from fractions import Fraction

GOALS = ["stock", "bars", "waste", "surplus", "patterns"]


def tiny_job(seed):
    rng = random.Random(seed)
    step = rng.choice([Fraction(1), Fraction(1, 10), Fraction(1, 8), Fraction(25)])

    def length(least, most):
        return float(rng.randint(least, most) * step)

    def sometimes(chance, **fields):
        return fields if rng.random() < chance else {}

    materials = rng.choice([[None], [None], ["A"], ["A", "B"], ["A", None]])
    pieces = [
        {"length": length(4, 12), "quantity": rng.choice([0, 1, 1, 2, 2, 3])}
        | {"material": rng.choice(materials)}
        | sometimes(0.5, label=f"P{row}", meta={"row": row})
        for row in range(rng.randint(2, 5))
    ]
    while sum(piece["quantity"] for piece in pieces) > 8:
        pieces.pop()
    stock = [
        {"length": length(11, 24)}
        | sometimes(0.4, available=rng.randint(0, 4))
        | sometimes(0.5, cost=rng.choice([0, 1, 2.5, 3, 7]))
        | sometimes(0.2, material=rng.choice(materials))
        | sometimes(0.3, name=f"S{row}")
        for row in range(rng.randint(1, 3))
    ]
    return (
        {"problem": "cutting", "pieces": pieces, "stock": stock}
        | sometimes(0.5, kerf=length(1, 2) / 2)
        | sometimes(0.3, trim=length(1, 2))
        | sometimes(0.35, max_offcut=length(0, 6))
        | sometimes(0.3, max_overrun=rng.choice([0, 0.34, 0.5, 1, 2]))
        | sometimes(0.25, max_patterns=rng.randint(1, 4))
        | sometimes(0.25, max_lengths_per_bar=rng.randint(1, 2))
        | sometimes(0.4, min_remnant=length(1, 5))
        | sometimes(0.65, objective=rng.sample(GOALS, rng.randint(1, 3)))
    )


def goals_of(job):
    default = ["surplus", "patterns"] if "max_offcut" in job else ["stock", "waste", "patterns"]
    return job.get("objective", default)


def _exact(number):
    return Fraction(str(number))


def _patterns(job, demand):
    kerf, trim = _exact(job.get("kerf", 0)), _exact(job.get("trim", 0))
    for material in {material for material, _ in demand}:
        keys = [key for key in demand if key[0] == material]
        for row, stock in enumerate(job["stock"]):
            if stock.get("material") not in (None, material):
                continue
            bar = _exact(stock["length"])
            for counts in itertools.product(*(range(int(bar / key[1]) + 1) for key in keys)):
                cuts = tuple((key, n) for key, n in zip(keys, counts, strict=True) if n)
                used = sum(key[1] * n for key, n in cuts)
                offcut = max(0, bar - trim - used - kerf * sum(counts))
                if (
                    cuts
                    and trim + used + kerf * (sum(counts) - 1) <= bar
                    and offcut <= _exact(job.get("max_offcut", bar))
                    and len(cuts) <= job.get("max_lengths_per_bar", len(cuts))
                ):
                    yield row, cuts, _exact(stock.get("cost", stock["length"])), bar - used


def best_values(job):
    """The goals' values in the best plan, or None if there is no plan."""
    demand = Counter()
    for piece in job["pieces"]:
        demand[piece.get("material"), _exact(piece["length"])] += piece["quantity"]
    patterns = list(_patterns(job, demand))
    overrun = job.get("max_overrun", None if "max_offcut" in job else 0)
    best, seen, stack = None, set(), [()]
    while stack:
        chosen = stack.pop()
        bars = [patterns[index] for index in chosen]
        made = Counter()
        for _, cuts, _, _ in bars:
            made.update(dict(cuts))
        figures = {
            "stock": sum(cost for _, _, cost, _ in bars),
            "bars": len(bars),
            "waste": sum(waste for _, _, _, waste in bars),
            "surplus": (made - demand).total(),
            "patterns": len(set(chosen)),
        }
        values = [figures[goal] for goal in goals_of(job)]
        rows = Counter(row for row, _, _, _ in bars)
        # Another bar never lowers a figure or mends a broken limit.
        if (
            (best is not None and values >= best)
            or figures["patterns"] > job.get("max_patterns", len(bars))
            or any(n > job["stock"][row].get("available", n) for row, n in rows.items())
            or (
                overrun is not None
                and any(n > demand[key] * (1 + _exact(overrun)) for key, n in made.items())
            )
        ):
            continue
        lacking = next(iter(demand - made), None)
        if lacking is None:
            best = values
            continue
        useful = (index for index, (_, cuts, _, _) in enumerate(patterns) if lacking in dict(cuts))
        following = {tuple(sorted((*chosen, index))) for index in useful} - seen
        seen |= following
        stack += following
    return None if best is None else [float(value) for value in best]
