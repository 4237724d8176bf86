"""Solves each material by itself, unless the stock or the patterns that they share run out."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import partial

from steelcp.core.run import Source
from steelcp.problems.cutting.bounds import CuttingRun
from steelcp.problems.cutting.instance import CuttingInstance, Piece
from steelcp.problems.cutting.job import UNLIMITED, Job
from steelcp.problems.cutting.plan import CuttingPlan
from steelcp.problems.cutting.search import greedy
from steelcp.problems.cutting.search.rounds import rounds
from steelcp.solving.parts import Parts

_SMALLEST_SHARE = 0.05


def solve_by_material(run: CuttingRun, *, only_columns: bool) -> None:
    job = Job.of(run.instance)
    run.source = Source("greedy", None)
    greedy.solve(run)
    # A limit on patterns that even the greedy plan keeps will hardly bind.
    if len(job.materials) > 1 if job.max_patterns is None else run.best:
        runs = [run.branch(part) for part in _split(run.instance)]
        _hand_down(run, runs)
        share = max(_SMALLEST_SHARE, 1 / len(runs))
        parts = Parts(run, runs, partial(_merged, job))
        if parts.solve(partial(rounds, share=share, only_columns=only_columns)):
            return
    for _ in rounds(run, only_columns=only_columns):
        pass


def _split(instance: CuttingInstance) -> list[CuttingInstance]:
    """Each part keeps all stock rows, so that its plan counts them as the whole's does."""
    pieces: dict[str | None, list[Piece]] = defaultdict(list)
    for piece in instance.pieces:
        pieces[piece.material].append(piece)
    return [
        instance.trusted_copy(pieces=tuple(pieces[material.name]), max_patterns=None)
        for material in Job.of(instance).materials
    ]


def _hand_down(whole: CuttingRun, runs: Sequence[CuttingRun]) -> None:
    if whole.best is None:
        return
    patterns = defaultdict(list)
    for pattern in whole.best.plan.patterns:
        patterns[pattern.material].append(pattern)
    for run in runs:
        run.source = whole.source
        run.offer(CuttingPlan(patterns=tuple(patterns[run.instance.pieces[0].material])))


def _merged(job: Job, plans: Sequence[CuttingPlan]) -> CuttingPlan | None:
    patterns = tuple(pattern for plan in plans for pattern in plan.patterns)
    used: Counter[int | None] = Counter()
    for pattern in patterns:
        used[pattern.stock_row] += pattern.runs
    within_stock = all(used[row] <= available for row, available in job.available.items())
    if within_stock and len(patterns) <= (job.max_patterns or UNLIMITED):
        return CuttingPlan(patterns=patterns)
    return None
