"""The plans worth keeping when patterns are weighed against a goal."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from steelcp.core.arrays import Integers
from steelcp.problems.cutting.job import Runs

NO_CEILING = 2**62


class Entry(NamedTuple):
    """A plan. Few of them are ever read, so the runs are put together on demand."""

    steps: int
    patterns: int
    runs: Callable[[], Runs]


class Front:
    """Of the plans within a ceiling: the one of fewest patterns, and the best under each cap."""

    def __init__(self, start: Entry, caps: Iterable[int], ceiling: int = NO_CEILING) -> None:
        self.caps, self.ceiling = sorted(caps, reverse=True), ceiling
        self.fewest = start
        self.best: dict[int, Entry] = {}
        self.enter(start)

    def enter(self, plan: Entry) -> None:
        if (plan.patterns, plan.steps) < (self.fewest.patterns, self.fewest.steps):
            self.fewest = plan
        for cap in self.caps:
            if plan.patterns <= cap and (cap not in self.best or plan[:2] < self.best[cap][:2]):
                self.best[cap] = plan

    def merge(self, other: "Front") -> None:
        for plan in (other.fewest, *other.best.values()):
            self.enter(plan)

    def copy(self) -> "Front":
        twin = Front(self.fewest, self.caps, self.ceiling)
        twin.merge(self)
        return twin

    def mark(self, records: Integers) -> None:
        """Set, by number of patterns, the steps that a plan must beat to be kept."""
        records[:] = -NO_CEILING
        for cap in self.caps:
            if cap in self.best:
                records[: cap + 1] = self.best[cap].steps
        records[: self.fewest.patterns] = self.ceiling + 1
