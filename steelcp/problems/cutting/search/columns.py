"""Works on one goal by column generation: a bound, dives, and a MIP to close the gap."""

import math
import random
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial

from steelcp import backends
from steelcp.problems.cutting.bounds import CuttingRun
from steelcp.problems.cutting.job import Job, Layout, Runs
from steelcp.problems.cutting.measures import limits, measure
from steelcp.problems.cutting.search import greedy
from steelcp.problems.cutting.search.diving import dive, whole_part, without_excess
from steelcp.problems.cutting.search.master import Dual, Master, Relaxed
from steelcp.solving.formulation import optimise

_MOST_LAYOUTS_TO_CLOSE = 20_000
_DETOURS = 1


class ColumnSearch:
    """It can be left and taken up again, for as long as the earlier goals stay as they are."""

    def __init__(self, run: CuttingRun, goal: str) -> None:
        self.ceilings = run.ceilings(goal)
        self._run, self._name, self._job = run, goal, Job.of(run.instance)
        self._goal = measure(self._job, goal)
        self._can_prove = run.can_prove(goal)
        self._master = Master(self._job, self._goal, limits(self._job, self.ceilings), run.deadline)
        self._root: Dual | None = None
        self._latest: Relaxed | None = None
        self._steps = self._search()

    def advance(self, effort: float) -> None:
        until = self._master.effort + effort
        for _ in self._steps:
            if self._finished() or self._master.effort > until:
                break
        if self._finished():
            return
        if self._root is not None:
            self._close_gap(self._root, effort)
        elif self._latest is not None:
            self._offer(whole_part(self._latest))

    def _finished(self) -> bool:
        return self._run.infeasible or self._cutoff() < self._floor()

    def _cutoff(self) -> float:
        """The most steps that would beat the best plan."""
        value = self._run.value(self._name)
        if value is None:
            return math.inf
        return -math.inf if self._run.proven(self._name) else self._goal.steps_below(value)

    def _floor(self) -> int:
        return self._goal.steps_below(self._run.bound(self._name) or Fraction(0)) + 1

    def _search(self) -> Iterator[None]:
        if self._run.best is None:
            yield from self._find_fractional_plan()
        else:
            self._master.add(self._job.runs(self._run.best.plan))
        for relaxed in self._master.solve(self._cutoff(), self._floor()):
            self._latest = relaxed
            if self._can_prove:
                bound = self._goal.value(relaxed.bound)
                self._run.prove(self._name, min(bound, self._run.value(self._name) or bound))
            yield
        self._root = self._master.dual
        yield from dive(self._master, self._cutoff, self._offer, 0, None)
        rng = random.Random(self._run.settings.seed)
        while True:
            yield from dive(self._master, self._cutoff, self._offer, _DETOURS, rng)

    def _find_fractional_plan(self) -> Iterator[None]:
        """With nothing to pay but the artificial columns, a bound above 0 rules out any plan."""
        job = self._job
        free = replace(self._goal, per_bar=(0,) * len(job.bars), per_piece=(0,) * len(job.items))
        master = Master(job, free, [], self._run.deadline)
        for relaxed in master.solve(cutoff=0):
            if relaxed.bound > 0:
                self._run.rule_out()
            yield
        self._master.add(master.layouts)

    def _offer(self, runs: Runs) -> None:
        """Offer these runs with whatever they leave open cut greedily, if that is better."""
        job = self._job
        kept = without_excess(job, runs) if self._master.covering else runs
        whole = greedy.complete(job, self._goal, kept)
        if whole and self._goal.steps(job.used(whole), job.made(whole)) <= self._cutoff():
            self._run.offer(job.plan(whole))

    def _close_gap(self, root: Dual, effort: float) -> None:
        """A MIP on every layout that a better plan could use; failing that, on those at hand."""
        from steelcp.problems.cutting.formulations.patterns import build_over

        listed = self._master.listing(root, self._cutoff(), _MOST_LAYOUTS_TO_CLOSE)
        best = self._run.best
        incumbent: list[Layout] = list(self._job.runs(best.plan)) if best else []
        pool = self._master.layouts[-_MOST_LAYOUTS_TO_CLOSE:] if listed is None else listed
        layouts = list(dict.fromkeys([*incumbent, *pool]))
        build = partial(build_over, layouts=layouts, exact=listed is not None)
        optimise(self._run, self._name, build, backends.find("highs"), effort)
