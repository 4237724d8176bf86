"""Reduces a plan's patterns by cutting a few of them again at a time."""

import math
from collections import Counter
from collections.abc import Collection

import numpy as np

from steelcp.core.randomness import random_state
from steelcp.problems.cutting.bounds import CuttingRun
from steelcp.problems.cutting.job import UNLIMITED, Job, Layout, Runs
from steelcp.problems.cutting.search import greedy, repack
from steelcp.problems.cutting.search.repack import Shop, Slots

_NODES_PER_EFFORT = 20_000_000
_NODES_PER_CALL = 1_000_000
_GOALS_THAT_COUNT_BARS = {"stock", "bars", "waste"}


def reduce_patterns(run: CuttingRun, effort: float, attempt: int = 0) -> None:
    """Work on the `patterns` goal at no cost to the earlier ones."""
    if run.best is None:
        return
    job, protected = Job.of(run.instance), run.earlier("patterns")
    walk = _Walk(run, job.runs(run.best.plan), attempt)
    free_bars = _GOALS_THAT_COUNT_BARS.isdisjoint(protected)
    target = int(run.bound("patterns") or 0)
    last_gain = 0
    for call in range(_calls(effort)):
        # A short plan has few moves, and they are soon all tried.
        if walk.patterns <= target or call - last_gain > walk.patterns**2 // 4 << attempt:
            return
        before = walk.patterns
        walk.step(protected, target, extra_bars=1 << call % 8 if free_bars else 0, shed=False)
        if walk.patterns < before:
            run.offer(job.plan(walk.runs()))
            last_gain = call


def fit_pattern_limit(
    run: CuttingRun, goal: str, start: Runs, most: int, effort: float, attempt: int
) -> None:
    """Bring a plan down to `most` patterns with as few more bars as will do, then shed bars."""
    walk, calls = _Walk(run, start, attempt), _calls(effort)
    # Without a plan in hand, reaching the limit soon matters more than what it costs.
    ramp, bars = calls / 2 if run.best else 3, sum(start.values())
    for call in range(calls):
        if run.proven(goal):
            return
        if walk.patterns > most:
            share = min(1.0, call / ramp)
            protected = () if share > 0.5 else ("surplus",)
            walk.step(protected, most, extra_bars=round(bars**share) - 1, shed=False)
        else:
            walk.step(("surplus", "waste") if goal == "waste" else ("surplus",), most, 0, shed=True)
        greedy.offer(run, walk.runs())


def _calls(effort: float) -> int:
    return math.ceil(effort * _NODES_PER_EFFORT / _NODES_PER_CALL)


class _Walk:
    def __init__(self, run: CuttingRun, runs: Runs, attempt: int) -> None:
        self._job = job = Job.of(run.instance)
        self._deadline, self._group = run.deadline, repack.new_group()
        rows = {row: place for place, row in enumerate(job.available)}
        self._rows = np.array([rows.get(bar.row, len(rows)) for bar in job.bars], np.int64)
        self._widths, self._least, self._most = np.array(
            [i[1:] for i in job.items], np.int64
        ).T.copy()
        self._windows = np.array([bar.window for bar in job.bars], np.int64)
        bars_left = np.array([*job.available.values(), UNLIMITED], np.int64)
        np.subtract.at(bars_left, self._rows, job.used(runs))
        places = max(repack.MAX_GROUP_ITEMS, *(len(layout.counts) for layout in runs))
        cuts = np.zeros((2, len(runs), places), np.int64)
        for slot, layout in enumerate(runs):
            cuts[:, slot, : len(layout.counts)] = np.transpose(layout.counts)
        made = job.made(runs)
        self._slots = Slots(
            bar=np.array([layout.bar for layout in runs], np.int64),
            runs=np.array(list(runs.values()), np.int64),
            items=cuts[0],
            counts=cuts[1],
            made=np.array(made, np.int64),
            bars_left=bars_left,
            sizes=np.array([len(runs), sum(made)], np.int64),
            random=random_state(run.settings.seed << 20 | attempt),
        )

    @property
    def patterns(self) -> int:
        return int(self._slots.sizes[0])

    def step(self, protected: Collection[str], target: int, extra_bars: int, shed: bool) -> None:
        """Some thousands of moves, none of which worsens the protected goals' pieces."""
        self._deadline.check()
        made = self._slots.made.copy()
        least, most = (made, made) if "waste" in protected else (self._least, self._most)
        pieces = int(made.sum()) if "surplus" in protected else UNLIMITED
        shop = Shop(self._widths, least, most, pieces, self._windows, self._rows, extra_bars)
        repack.improve(shop, self._slots, self._group, target, shed, _NODES_PER_CALL)

    def runs(self) -> Counter[Layout]:
        slots, size = self._slots, self.patterns
        columns = (slots.bar, slots.runs, slots.items, slots.counts)
        runs: Counter[Layout] = Counter()
        for bar, times, items, counts in zip(*(c[:size].tolist() for c in columns), strict=True):
            cuts = tuple((item, count) for item, count in zip(items, counts, strict=True) if count)
            runs[Layout(bar, cuts)] += times
        return runs
