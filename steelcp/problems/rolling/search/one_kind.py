"""The cheapest way to cut one kind for all its orders, given limits on its billets so far."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from steelcp import backends
from steelcp.backends.contract import Ending, Request, Values
from steelcp.core.run import Settings
from steelcp.problems.cutting.fillings import Counts
from steelcp.problems.rolling.formulations.supply import Round, add_supply
from steelcp.problems.rolling.mill import Kind
from steelcp.solving.formulation import whole_bound
from steelcp.solving.modeller import Modeller


class Task(NamedTuple):
    kind: Kind
    patterns: Sequence[Counts]
    # The pieces asked for at each of its due times.
    asked: Sequence[Mapping[int, int]]


class Cutting(NamedTuple):
    # Infinite if the limits cannot be kept.
    bound: float
    billets: list[Counts] | None
    closed: bool


def cheapest(
    task: Task, caps: Mapping[int, int], floor: float, effort: float, settings: Settings
) -> Cutting:
    """`caps` limit the billets by some of the due times. It stops on reaching the known `floor`."""
    settings.deadline.check()
    modeller, kind = Modeller.of_mathopt("rolling_one_kind"), task.kind
    rounds: list[Round] = []
    asked: Counter[int] = Counter()
    for due, pieces in enumerate(task.asked):
        asked.update(pieces)
        if due in caps or due == len(task.asked) - 1:
            most = caps.get(due, sum(kind.demand))
            billets = modeller.integer(0, most, f"new_{due}")
            rounds.append(Round(billets, most, task.patterns, asked, {}))
            modeller.require(modeller.total(each.billets for each in rounds) <= most, f"cap_{due}")
            asked = Counter()
    supply = add_supply(modeller, kind, "kind", rounds)
    modeller.model.minimize(supply.cost)
    bounds, best = [floor], [(math.inf, list[Counts]())]

    def keep(values: Values) -> None:
        billets = [counts for each in supply.rounds(values) for counts in each]
        if (cost := sum(map(kind.cost, billets)) - kind.credit) < best[-1][0]:
            best.append((cost, billets))

    request = Request(
        settings.deadline,
        keep,
        bounds.append,
        seed=settings.seed,
        effort=effort,
        satisfied=lambda: best[-1][0] <= floor,
    )
    ending = backends.find("scip").solve(modeller.model, request)
    if ending is Ending.INFEASIBLE:
        return Cutting(math.inf, None, closed=True)
    cost, found = best[-1]
    bound = min(cost, whole_bound(max(each for each in bounds if each < math.inf)))
    return Cutting(bound, found if cost < math.inf else None, closed=bound >= cost)
