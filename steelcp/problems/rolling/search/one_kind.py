"""The best way to cut one kind for all its orders, given caps on its billets so far."""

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

# By due time, counted among the kind's own: the most billets until then.
Caps = tuple[tuple[int, int], ...]


class Cutting(NamedTuple):
    # Infinite if the caps cannot be kept.
    bound: float
    value: float
    billets: list[Counts] | None


class KindCutter:
    """Minimises the pieces unmet, or the cost with none unmet. For `delay` any cutting does."""

    def __init__(
        self,
        kind: Kind,
        patterns: Sequence[Counts],
        asked: Sequence[Mapping[int, int]],
        settings: Settings,
        goal: str = "cost",
    ) -> None:
        self._kind, self._patterns, self._asked = kind, patterns, asked
        self._settings, self._goal = settings, goal
        self._known: dict[Caps, tuple[Cutting, float]] = {}

    def cut(self, caps: Caps, effort: float) -> Cutting:
        known, spent = self._known.get(caps, (None, 0.0))
        if known is not None and (known.value <= known.bound or spent >= effort):
            return known
        found = self.try_cut(caps, effort)
        if found.value > found.bound:
            # Only patterns that waste less than that try cost can beat it.
            useful = [
                p
                for p in self._patterns
                if self._goal != "cost" or self._kind.waste(p) <= found.value
            ]
            whole = self._solve(useful, dict(caps), found.bound, effort)
            found = min(whole, found, key=lambda each: each.value)._replace(bound=whole.bound)
        self._known[caps] = found, effort
        return found

    def try_cut(self, caps: Caps, effort: float) -> Cutting:
        """More caps often cost nothing, which the patterns used under looser ones show quickly."""
        limits = dict(caps)
        looser = [
            each
            for old, (each, _) in self._known.items()
            if all(limits.get(due, math.inf) <= cap for due, cap in old)
        ]
        floor = max((each.bound for each in looser), default=0.0)
        used = {counts for each in looser for counts in each.billets or ()}
        if caps in self._known or not used or floor == math.inf:
            return self._known.get(caps, (Cutting(floor, math.inf, None),))[0]
        few = [each for each in self._patterns if each in used or self._fills_billet(each)]
        found = self._solve(few, limits, floor, effort / 8)._replace(bound=floor)
        if found.value <= floor:
            self._known[caps] = found, effort
        return found

    def _fills_billet(self, counts: Counts) -> bool:
        load = sum(self._kind.job.items[item].width * count for item, count in counts)
        return load == self._kind.job.bars[0].window.capacity

    def _rounds(
        self, modeller: Modeller, patterns: Sequence[Counts], caps: Mapping[int, int]
    ) -> list[Round]:
        """A due time without a cap is no different from the next one."""
        rounds: list[Round] = []
        asked: Counter[int] = Counter()
        for due, pieces in enumerate(self._asked):
            asked.update(pieces)
            if due in caps or due == len(self._asked) - 1:
                most = caps.get(due, sum(self._kind.demand) + max(caps.values(), default=0))
                billets = modeller.integer(0, most, f"new_{due}")
                rounds.append(
                    Round(billets, most, patterns, asked, asked if self._goal == "unmet" else {})
                )
                modeller.require(
                    modeller.total(each.billets for each in rounds) <= most, f"cap_{due}"
                )
                asked = Counter()
        return rounds

    def _solve(
        self, patterns: Sequence[Counts], caps: Mapping[int, int], floor: float, effort: float
    ) -> Cutting:
        self._settings.deadline.check()
        if not self._asked:
            return Cutting(0, 0, [])
        modeller = Modeller.of_mathopt("rolling_one_kind")
        supply = add_supply(modeller, self._kind, "kind", self._rounds(modeller, patterns, caps))
        modeller.model.minimize(supply.cost if self._goal == "cost" else supply.unmet)
        terms = [
            (term.coefficient, term.variable) for term in modeller.model.objective.linear_terms()
        ]
        bounds, best = [floor], Cutting(floor, math.inf, None)

        def keep(values: Values) -> None:
            nonlocal best
            if (value := round(sum(weight * values[each] for weight, each in terms))) < best.value:
                billets = [counts for each in supply.rounds(values) for counts in each]
                best = Cutting(floor, max(floor, value), billets)

        deadline, seed = self._settings.deadline, self._settings.seed
        request = Request(
            deadline,
            keep,
            bounds.append,
            seed=seed,
            effort=effort,
            lean=True,
            whole=True,
            satisfied=lambda: best.value <= floor,
        )
        # SCIP is the quicker on costs, and CP-SAT on tight packings.
        backend = backends.find("scip" if self._goal == "cost" else "cp-sat")
        if backend.solve(modeller.model, request) is Ending.INFEASIBLE:
            return Cutting(math.inf, math.inf, None)
        bound = whole_bound(max(each for each in bounds if each < math.inf))
        return best._replace(bound=min(bound, best.value))
