"""The cheapest on-time plan of a small order book, by logic-based Benders decomposition.

Kinds meet only in the mill's time. A master model shares that time out, as a cap on each kind's
billets by each of its due times. Each kind is then cut by itself, and tells the master what it
costs unless one of those caps is raised. One model of it all would multiply the kinds' searches.
"""

import math
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import accumulate
from typing import Any, NamedTuple

from steelcp import backends
from steelcp.backends.contract import Ending, Request, Values
from steelcp.problems.cutting.fillings import Counts
from steelcp.problems.rolling.bounds import RollingRun
from steelcp.problems.rolling.formulations.blocks import add_timetable, plan_of
from steelcp.problems.rolling.formulations.paths import add_walk
from steelcp.problems.rolling.formulations.scope import Scope
from steelcp.problems.rolling.search.one_kind import Cutting, Task, cheapest
from steelcp.solving.formulation import Stage, whole_bound
from steelcp.solving.modeller import Modeller

# A cut on fewer caps rules out more, so the caps with this little to spare are tried first.
_SPARE_LEVELS = (-1, 1, 4, math.inf)
# The master shares spare billets fairly: each further stretch of them is worth less.
_STRETCHES = ((1, 8), (1, 4), (3, 2), (10, 1))
_SPARE_GAP = 0.03
_MASTER_SOLVES_PER_EFFORT = 30

Caps = tuple[tuple[int, int], ...]


class _Share(NamedTuple):
    """One kind in the master: by due time, its billets so far and the fewest that could do."""

    task: Task
    so_far: list[Any]
    fewest: list[int]
    cost: Any


class OnTimeSearch:
    def __init__(self, run: RollingRun) -> None:
        self._run = run
        stage = replace(Stage.of(run, "cost"), ceilings={}, incumbent=None)
        self._scope = Scope(run.instance, stage, narrow=False)
        self._modeller = Modeller.of_mathopt("rolling_shares")
        self._timetable = add_timetable(self._modeller, self._scope, add_walk)
        self._shares = [self._add_share(index) for index in range(len(self._scope.mill.kinds))]
        self._add_objective()
        self._known: dict[tuple[int, Caps], tuple[Cutting, float]] = {}
        self._raised: dict[tuple[int, int, int], Any] = {}
        self._least_cost = 0
        # Set once it is proved that no plan is on time.
        self.impossible = False

    def advance(self, effort: float) -> None:
        run = self._run
        with ThreadPoolExecutor(run.settings.threads, "steelcp-kind") as pool:
            for _ in range(math.ceil(_MASTER_SOLVES_PER_EFFORT * effort)):
                values = self._solve_master()
                going_on = values is not None and self._answer(values, effort, pool)
                if run.best and not any(run.ceilings("cost").values()):
                    run.prove("cost", self._least_cost * self._scope.unit)
                if not going_on or run.proven("cost"):
                    return

    def _add_share(self, index: int) -> _Share:
        mill, modeller, kind = self._scope.mill, self._modeller, self._scope.mill.kinds[index]
        by_block: dict[int, Counter[int]] = defaultdict(Counter)
        for order, [block] in zip(mill.orders, self._scope.calendar.blocks, strict=True):
            if index in order.wants:
                by_block[block].update(order.wants[index])
        blocks = sorted(by_block)
        loads = [load.billets[index] for load in self._timetable.loads]
        most = sum(load.most[index] for load in self._timetable.loads)
        so_far = [modeller.integer(0, most, f"so_far_{index}_{block}") for block in blocks]
        for total, block in zip(so_far, blocks, strict=True):
            modeller.require(total == modeller.total(loads[: block + 1]), f"adds_up_{total.name}")
        asked = [by_block[block] for block in blocks]
        fewest = [kind.fewest_billets(pieces) for pieces in accumulate(asked)]
        cost = modeller.model.add_variable(lb=0, name=f"cost_{index}")
        return _Share(Task(kind, self._scope.patterns[index], asked), so_far, fewest, cost)

    def _add_objective(self) -> None:
        modeller, spare = self._modeller, []
        for index, share in enumerate(self._shares):
            for due, (so_far, fewest) in enumerate(zip(share.so_far, share.fewest, strict=True)):
                parts = [modeller.amount(0, size, "") for size, _ in _STRETCHES]
                modeller.require(so_far >= fewest + modeller.total(parts), f"spare_{index}_{due}")
                spare += [worth * part for part, (_, worth) in zip(parts, _STRETCHES, strict=True)]
        # All spare billets together are worth less than half a step of cost.
        most = sum(size * worth for size, worth in _STRETCHES) * len(spare) / len(_STRETCHES)
        costs = modeller.total(share.cost for share in self._shares)
        modeller.model.minimize(costs - modeller.total(spare) * (0.5 / most))

    def _solve_master(self) -> Values | None:
        found: list[Values] = []
        bounds = [0.0]
        request = Request(self._run.deadline, found.append, bounds.append, gap=_SPARE_GAP)
        ending = backends.find("scip").solve(self._modeller.model, request)
        self.impossible = ending is Ending.INFEASIBLE
        if ending is not Ending.OPTIMAL:
            return None
        self._least_cost = whole_bound(max(bounds))
        return found[-1]

    def _answer(self, values: Values, effort: float, pool: ThreadPoolExecutor) -> bool:
        """Cut the master's shares off, or make a plan of them. False if that changed nothing."""
        counts = [[round(values[n]) for n in load.billets] for load in self._timetable.loads]
        shares = range(len(self._shares))
        answers = list(pool.map(lambda k: self._examine(k, values, effort), shares))
        cuts = [(k, caps, found.bound) for k, (caps, found) in enumerate(answers)]
        cuts = [cut for cut in cuts if cut[2] > values[self._shares[cut[0]].cost] + 0.5]
        for cut in cuts:
            self._add_cut(*cut)
        whole = [
            found.billets if len(caps) == len(share.so_far) else None
            for share, (caps, found) in zip(self._shares, answers, strict=True)
        ]
        if None not in whole:
            self._offer(values, counts, [billets or [] for billets in whole])
        return bool(cuts)

    def _examine(self, index: int, values: Values, effort: float) -> tuple[Caps, Cutting]:
        """Bring in ever more of a kind's caps, until it costs more than the master thinks."""
        share = self._shares[index]
        given = [round(values[so_far]) for so_far in share.so_far]
        floor, looser = 0.0, None
        for level in _SPARE_LEVELS:
            caps = tuple((due, n) for due, n in enumerate(given) if n - share.fewest[due] <= level)
            found, spent = self._known.get((index, caps), (None, 0.0))
            if found is None or not (found.closed or spent >= effort):
                floor = max(floor, self._floor(index, dict(caps)))
                found = self._cut(share.task, dict(caps), floor, effort, looser)
                self._known[index, caps] = found, effort
            floor, looser = found.bound, found
            if floor > values[share.cost] + 0.5:
                break
        return caps, found

    def _cut(
        self, task: Task, caps: dict[int, int], floor: float, effort: float, looser: Cutting | None
    ) -> Cutting:
        """More caps often cost nothing, which the looser solution's patterns show quickly."""
        settings = self._run.settings
        if looser and looser.billets:
            used = set(looser.billets)
            few = [each for each in task.patterns if each in used or not task.kind.waste(each)]
            quick = cheapest(task._replace(patterns=few), caps, floor, effort / 4, settings)
            if quick.billets is not None and quick.closed and quick.bound <= floor:
                return quick
        return cheapest(task, caps, floor, effort, settings)

    def _floor(self, index: int, caps: dict[int, int]) -> float:
        """The best bound known from caps that were no tighter."""
        known = [(old, found) for (k, old), (found, _) in list(self._known.items()) if k == index]
        looser = (f for old, f in known if all(caps.get(due, math.inf) <= n for due, n in old))
        return max((found.bound for found in looser), default=0.0)

    def _add_cut(self, index: int, caps: Caps, cost: float) -> None:
        modeller, share = self._modeller, self._shares[index]
        for due, cap in caps:
            if (index, due, cap) not in self._raised:
                flag = self._raised[index, due, cap] = modeller.flag("")
                fewest = share.fewest[due]
                modeller.require(share.so_far[due] >= fewest + (cap + 1 - fewest) * flag, "")
        raised = modeller.total(self._raised[index, due, cap] for due, cap in caps)
        modeller.require(raised >= 1 if math.isinf(cost) else share.cost >= cost * (1 - raised), "")

    def _offer(self, values: Values, counts: list[list[int]], billets: list[list[Counts]]) -> None:
        left = [len(each) for each in billets]
        for by_kind in counts:
            for index, count in enumerate(by_kind):
                by_kind[index] = min(count, left[index])
                left[index] -= by_kind[index]
        tours = [tour.sizes(values) for tour in self._timetable.tours]
        served = [block for [block] in self._scope.calendar.blocks]
        self._run.offer(plan_of(self._scope.mill, counts, tours, [*map(iter, billets)], served))
