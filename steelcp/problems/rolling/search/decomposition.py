"""Solves a small order book by logic-based Benders decomposition.

Kinds meet only in the mill's time. A master model shares that time out, as a cap on each kind's
billets by each of its due times. Each kind is then cut by itself, and tells the master what it
costs or lacks unless one of those caps is raised. One model of it all would multiply the kinds'
searches. It needs setups without shortcuts, so that rolling less never takes longer.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, cast

from steelcp import backends
from steelcp.backends.contract import Ending, Request, Values
from steelcp.problems.cutting.fillings import Counts
from steelcp.problems.rolling.bounds import RollingRun
from steelcp.problems.rolling.formulations.blocks import add_timetable, plan_of
from steelcp.problems.rolling.formulations.paths import add_walk
from steelcp.problems.rolling.formulations.scope import Scope
from steelcp.problems.rolling.formulations.supply import Round, add_supply
from steelcp.problems.rolling.mill import Kind
from steelcp.problems.rolling.search.one_kind import Caps, Cutting, KindCutter
from steelcp.solving.formulation import Stage, whole_bound
from steelcp.solving.modeller import Modeller

# The master shares spare billets fairly: each further stretch of them is worth less.
_STRETCHES = ((1, 8), (1, 4), (3, 2), (10, 1))
# How far from the fairest share the master may stop, in steps of its goal.
_SPARE_GAP = {"unmet": 0.3, "delay": 0.05, "cost": 0.05}
# Fractional cutting makes the master slower and wiser; an easy book is done without it.
_SOLVES_BEFORE_FRACTIONS = {"unmet": 0, "cost": 2}
_MASTER_SOLVES_PER_EFFORT = 15


class _Share(NamedTuple):
    """One kind in the master: by due time, its billets so far and the fewest that could do."""

    cutter: KindCutter
    # For any cutting that keeps the caps, whatever it costs.
    spare_cutter: KindCutter
    asked: list[Counter[int]]
    so_far: list[Any]
    fewest: list[int]
    # What the master believes the kind to cost or lack.
    value: Any
    # For a due time and a cap, the flag that the billets so far pass it.
    raised: dict[tuple[int, int], Any]

    def caps(self, values: Values) -> Caps:
        return tuple((due, values[so_far]) for due, so_far in enumerate(self.so_far))


class Decomposition:
    """For `unmet`; for `delay` with the orders in their present sequence; or for an on-time `cost`.

    Only the first and the last prove anything.
    """

    def __init__(self, run: RollingRun, goal: str) -> None:
        self._run, self._goal = run, goal
        stage = replace(Stage.of(run, goal), ceilings={}, incumbent=None)
        self._scope = Scope(run.instance, stage, narrow=goal == "delay", prune=False)
        self._modeller = Modeller.of_mathopt("rolling_shares")
        self._timetable = add_timetable(self._modeller, self._scope, add_walk)
        self._spare: list[Any] = []
        self._shares = [self._add_share(*each) for each in enumerate(self._scope.mill.kinds)]
        total = self._modeller.total([self._timetable.delay, *(s.value for s in self._shares)])
        # All spare billets together are worth less than half a step of the goal.
        most = sum((size + 1) * worth for size, worth in _STRETCHES) * max(1, len(self._spare))
        self._modeller.model.minimize(total - self._modeller.total(self._spare) * (0.5 / most))
        self._bound, self._solves = 0, 0
        # Set once it has nothing more to find.
        self.finished = False

    def advance(self, effort: float) -> None:
        run, goal = self._run, self._goal
        with ThreadPoolExecutor(run.settings.threads, "steelcp-kind") as pool:
            for _ in range(math.ceil(_MASTER_SOLVES_PER_EFFORT * effort)):
                values = self._solve_master(effort)
                changed = values is not None and self._answer(values, effort, pool)
                on_time = not any(run.ceilings(goal).values())
                if on_time and self._scope.complete:
                    run.prove(goal, self._bound * self._scope.unit)
                if on_time and (run.value(goal) or 0) <= self._bound * self._scope.unit:
                    self.finished = True
                if self.finished or not changed:
                    return

    def _add_share(self, index: int, kind: Kind) -> _Share:
        scope, modeller = self._scope, self._modeller
        by_block: dict[int, Counter[int]] = defaultdict(Counter)
        for order, blocks in zip(scope.mill.orders, scope.calendar.blocks, strict=True):
            if blocks and index in order.wants:
                by_block[blocks[0]].update(order.wants[index])
        asked = [by_block[block] for block in sorted(by_block)]
        cutter = partial(KindCutter, kind, scope.patterns[index], asked, self._run.settings)
        own = cutter(self._goal)
        most = {"unmet": sum(kind.demand), "delay": 0, "cost": math.inf}[self._goal]
        value = modeller.model.add_variable(lb=0, ub=most, is_integer=self._goal == "unmet")
        share = _Share(
            own, cutter("delay") if self._goal == "cost" else own, asked, [], [], value, {}
        )
        loads = self._timetable.loads
        for block, pieces in zip(sorted(by_block), accumulate(asked), strict=True):
            so_far = modeller.integer(0, sum(load.most[index] for load in loads), "")
            modeller.require(
                so_far == modeller.total(x.billets[index] for x in loads[: block + 1]), ""
            )
            share.so_far.append(so_far)
            share.fewest.append(kind.fewest_billets(pieces))
            self._add_spare(so_far, share.fewest[-1])
        return share

    def _add_spare(self, so_far: Any, fewest: int) -> None:
        modeller = self._modeller
        parts = [modeller.amount(0, size, "") for size, _ in _STRETCHES]
        lacking = modeller.amount(0, fewest if self._goal == "unmet" else 0, "")
        modeller.require(so_far + lacking >= fewest + modeller.total(parts), "")
        worths = [worth for _, worth in _STRETCHES]
        gain = modeller.total(worth * part for worth, part in zip(worths, parts, strict=True))
        # Never negative, or the master's bound would round up past its goal's value.
        self._spare.append(gain + worths[0] * (1 - lacking / max(1, fewest)))

    def _add_fractional_cutting(self) -> None:
        """Show the master what each kind costs or lacks at least, with runs in fractions."""
        relaxed = self._modeller._replace(integer=self._modeller.amount)
        for index, share in enumerate(self._shares):
            patterns, may_lack = self._scope.patterns[index], self._goal == "unmet"
            rounds = [
                Round(
                    now - before, int(now.upper_bound), patterns, asked, asked if may_lack else {}
                )
                for (before, now), asked in zip(
                    pairwise([cast("Any", 0), *share.so_far]), share.asked, strict=True
                )
            ]
            supply = add_supply(relaxed, self._scope.mill.kinds[index], str(index), rounds)
            relaxed.require(share.value >= (supply.unmet if may_lack else supply.cost), "")

    def _solve_master(self, effort: float) -> Values | None:
        if self._solves == _SOLVES_BEFORE_FRACTIONS.get(self._goal):
            self._add_fractional_cutting()
        self._solves += 1
        found: list[Values] = []
        bounds = [0.0]
        request = Request(
            self._run.deadline,
            found.append,
            bounds.append,
            gap=_SPARE_GAP[self._goal],
            effort=effort,
            lean=True,
        )
        # SCIP is the quicker on the cuts alone, and HiGHS on the rest.
        blind = self._goal == "cost" and self._solves <= _SOLVES_BEFORE_FRACTIONS["cost"]
        ending = backends.find("scip" if blind else "highs").solve(self._modeller.model, request)
        self._run.deadline.check()
        if ending is Ending.INFEASIBLE:
            self.finished = True
            return None
        self._bound = max(self._bound, whole_bound(max(bounds)))
        return found[-1] if found else None

    def _answer(self, values: Values, effort: float, pool: ThreadPoolExecutor) -> bool:
        """Cut the master's shares off, or make a plan of them. False if there is no new cut."""
        answers = list(pool.map(lambda share: self._examine(share, values, effort), self._shares))
        changed = False
        for share, (caps, found) in zip(self._shares, answers, strict=True):
            if found.bound > values[share.value] + 0.5:
                self._add_cut(share, caps, found.bound)
                changed = True
        whole = [
            found.billets if len(caps) == len(s.so_far) else None
            for s, (caps, found) in zip(self._shares, answers, strict=True)
        ]
        # Shares that are cut off still make a plan: often a good one while pieces are unmet, and
        # better than none that is on time.
        lacks_plan = any(self._run.ceilings(self._goal).values()) and self._solves > 2
        for index, share in enumerate(self._shares if self._goal == "unmet" or lacks_plan else ()):
            if whole[index] is None:
                whole[index] = share.spare_cutter.cut(share.caps(values), effort).billets
        if None not in whole:
            self._offer(values, [billets or [] for billets in whole])
        return changed

    def _examine(self, share: _Share, values: Values, effort: float) -> tuple[Caps, Cutting]:
        """Bring in a kind's caps, the tightest first, until it is worse than the master believes
        or keeps them all. A cut on fewer caps rules out more."""
        given = share.caps(values)
        tightest = sorted(given, key=lambda each: each[1] - share.fewest[each[0]])
        for count in range(len(given) + 1):
            caps = tuple(sorted(tightest[:count]))
            found = share.cutter.cut(caps, effort)
            if found.bound > values[share.value] + 0.5:
                break
            if (whole := share.cutter.try_cut(given, effort)).value <= found.bound:
                return given, whole
        return caps, found

    def _add_cut(self, share: _Share, caps: Caps, bound: float) -> None:
        modeller = self._modeller
        for due, cap in caps:
            if (due, cap) not in share.raised:
                flag = share.raised[due, cap] = modeller.flag("")
                least = 0 if self._goal == "unmet" else share.fewest[due]
                modeller.require(share.so_far[due] >= least + (cap + 1 - least) * flag, "")
        raised = modeller.total(share.raised[each] for each in caps)
        modeller.require(
            raised >= 1 if math.isinf(bound) else share.value >= bound * (1 - raised), ""
        )

    def _offer(self, values: Values, billets: list[list[Counts]]) -> None:
        left = [len(each) for each in billets]
        counts = [_dealt(left, map(values.__getitem__, x.billets)) for x in self._timetable.loads]
        tours = [tour.sizes(values) for tour in self._timetable.tours]
        served = [blocks[0] if blocks else None for blocks in self._scope.calendar.blocks]
        self._run.offer(plan_of(self._scope.mill, counts, tours, [*map(iter, billets)], served))


def _dealt(left: list[int], room: Iterable[int]) -> list[int]:
    """Of each kind's billets left, as many as a block has room for."""
    taken = [min(pair) for pair in zip(left, room, strict=True)]
    left[:] = [have - count for have, count in zip(left, taken, strict=True)]
    return taken
