"""A store read for a report: each finished run in its experiment, with its measures."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

from steelcp.bench.records import Answer, Case, Entry, Experiment, Failure, StoredRun
from steelcp.bench.store import Store
from steelcp.core.numbers import show
from steelcp.core.result import Status

K = TypeVar("K", bound=Hashable)


def is_below(value: float, other: float) -> bool:
    """By more than the tolerance within which any problem calls a plan optimal."""
    return other - value > 1e-4 + 1e-6 * max(abs(value), abs(other))


def primal_gap(value: float, best: float) -> float:
    """From 0 to 1, as Berthold (2013) has it."""
    return min(1, (value - best) / max(abs(value), abs(best))) if is_below(best, value) else 0.0


class Best(NamedTuple):
    """The best that is known for an instance, from any run or from its reference."""

    goal: str
    value: float


@dataclass(frozen=True)
class Row:
    entry: Entry
    run: StoredRun
    best: Best | None = None

    @property
    def case(self) -> Case:
        return self.entry.case

    @property
    def answer(self) -> Answer:
        return self.run.answer

    @property
    def label(self) -> str:
        return self.entry.label

    @property
    def instance(self) -> str:
        scaling = self.case.scaling
        return self.case.name + (f" ({scaling.fields} × {show(scaling.factor)})" if scaling else "")

    @property
    def trial(self) -> tuple[str, int]:
        return self.instance, self.run.job.seed

    @property
    def title(self) -> str:
        seed = self.run.job.seed
        return f"{self.label} on {self.instance}" + (f", seed {seed}" if seed else "")

    @property
    def failed(self) -> bool:
        return isinstance(self.answer.status, Failure)

    @property
    def solved(self) -> bool:
        return self.answer.status in (Status.OPTIMAL, Status.INFEASIBLE)

    @property
    def goal(self) -> str | None:
        return self.answer.goals[0].name if self.answer.goals else None

    @property
    def value(self) -> float | None:
        return self.answer.goals[0].value if self.answer.goals else None

    @property
    def bound(self) -> float | None:
        return self.answer.goals[0].bound if self.answer.goals else None

    @property
    def standing(self) -> Best | None:
        return None if self.goal is None or self.value is None else Best(self.goal, self.value)

    def rank(self, standing: Best | None) -> tuple[int, float]:
        """Less is better: a plan that has reached a later leading goal beats any that has not."""
        if standing is None:
            return 1, 0
        return -self.case.instance.leading_goals.index(standing.goal), standing.value

    def beats(self, other: "Row") -> bool:
        own, theirs = self.rank(self.standing), self.rank(other.standing)
        return is_below(own[1], theirs[1]) if own[0] == theirs[0] else own < theirs

    @property
    def gap_to_best(self) -> float | None:
        if self.best is None:
            return None
        if self.value is None or self.goal != self.best.goal:
            return 1.0
        return primal_gap(self.value, self.best.value)

    @property
    def gap_to_bound(self) -> float | None:
        if self.best is None:
            return None
        if self.value is None or self.bound is None or self.goal != self.best.goal:
            return 1.0
        return primal_gap(self.value, self.bound)

    @property
    def plans(self) -> list[tuple[float, float]]:
        """The seconds and the value of each better plan."""
        first_seen: dict[float, float] = {}
        for seconds, value, _ in self.answer.trace:
            if value is not None:
                first_seen.setdefault(value, seconds)
        return [(seconds, value) for value, seconds in first_seen.items()]

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [(seconds, bound) for seconds, _, bound in self.answer.trace if bound is not None]

    @property
    def first_plan_seconds(self) -> float | None:
        return self.plans[0][0] if self.plans else None

    @property
    def best_plan_seconds(self) -> float | None:
        return self.plans[-1][0] if self.plans else None

    @property
    def near_plan_seconds(self) -> float | None:
        """Until a plan within 10% of the run's own best."""
        plans = self.plans
        return next((at for at, value in plans if value <= 1.1 * plans[-1][1]), None)

    @property
    def proof_seconds(self) -> float | None:
        """Until the first goal was proven; later goals may have taken longer."""
        if not self.solved:
            return None
        met = (at for at, value, bound in self.answer.trace if value is not None and value == bound)
        return next(met, self.answer.seconds)

    @property
    def charged_seconds(self) -> float:
        """A run without a proof counts as the whole time limit."""
        limit, seconds = self.run.job.time_limit, self.proof_seconds
        return limit if seconds is None else min(seconds, limit)

    @property
    def primal_integral(self) -> float | None:
        """The gap to the best known, summed over the seconds of the time limit."""
        if self.best is None:
            return None
        limit = self.run.job.time_limit
        total, since, gap = 0.0, 0.0, 1.0
        for seconds, value in self.plans if self.goal == self.best.goal else ():
            until = min(seconds, limit)
            total += gap * (until - since)
            since, gap = until, primal_gap(value, self.best.value)
        return total + gap * (limit - since)


@dataclass(frozen=True)
class Results:
    experiment: Experiment
    rows: Sequence[Row]


def grouped(rows: Iterable[Row], key: Callable[[Row], K]) -> dict[K, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return dict(groups)


def paired(own: Iterable[Row], others: Iterable[Row]) -> list[tuple[Row, Row]]:
    """The runs of two methods on the same instance and seed."""
    by_trial = {row.trial: row for row in own}
    return [(by_trial[row.trial], row) for row in others if row.trial in by_trial]


def read_results(store: Store) -> list[Results]:
    found = [
        Results(each, [Row(e, run) for e in each.entries if (run := store.run(e.job))])
        for each in store.manifest().experiments
    ]
    by_instance = grouped(all_rows(found), lambda row: row.case.instance.id)
    best = {instance: _best(rows) for instance, rows in by_instance.items()}
    return [
        replace(each, rows=[replace(row, best=best[row.case.instance.id]) for row in each.rows])
        for each in found
    ]


def all_rows(results: Iterable[Results]) -> list[Row]:
    return [row for each in results for row in each.rows]


def _best(rows: Sequence[Row]) -> Best | None:
    references = filter(None, (row.case.reference for row in rows))
    known = [*(row.standing for row in rows), *(Best(e.figure, e.value) for e in references)]
    return min(known, key=rows[0].rank)
