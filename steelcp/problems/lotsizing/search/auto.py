"""The tuned path: a rotation, annealing on every core, a bound, and windows on the MIP."""

import threading
from functools import partial

from steelcp.core.errors import InputError
from steelcp.core.problem import Method, ModelKind
from steelcp.core.run import Source
from steelcp.problems.lotsizing.plant import Plant
from steelcp.problems.lotsizing.run import LotSizingRun
from steelcp.problems.lotsizing.search import proofs
from steelcp.problems.lotsizing.search.rotation import offer_rotation
from steelcp.problems.lotsizing.search.rounds import Rounds
from steelcp.problems.lotsizing.search.windows import Windows
from steelcp.solving.threads import side_by_side

# By `model_size`: the MIP ends before the kernel could load; it may well give a proof; it is
# still worth a try when nothing else has found a plan.
_TINY, _PROVABLE, _LAST_RESORT = 120, 2000, 30_000
_TINY_EFFORT = 1.0
# Shares of the time that is left.
_OPENING, _PRICES, _LP, _MIP_ALONE, _ANNEALING = 0.3, 0.15, 0.5, 0.7, 0.94
# A kernel that is not there by then is being compiled.
_SECONDS_TO_LOAD = 3.0
_SEEDS_A_THREAD = 10**6


def solve(run: LotSizingRun) -> None:
    if run.settings.backend is not None:
        _solve_on_backend(run, run.settings.backend)
        return
    offer_rotation(run)
    if proofs.model_size(Plant.of(run.instance)) <= _TINY and not run.settled:
        proofs.search_model(run, run.deadline.part(0.5), _TINY_EFFORT)
    if not run.settled:
        opened = threading.Event()
        jobs = [partial(_work, run, thread, opened) for thread in range(run.settings.threads)]
        side_by_side(jobs, run.deadline)


def _solve_on_backend(run: LotSizingRun, backend: str) -> None:
    is_flow = run.instance.layout == "flow"
    name = "flow" if is_flow else "circuits" if backend == "cp-sat" else "paths"
    if is_flow and backend == "cp-sat":
        raise InputError("no model of a flow shop runs on cp-sat", "Use highs, scip or minizinc.")
    run.source = Source(name, backend)
    offer_rotation(run)
    if not run.settled:
        run.problem.methods[name].solve(run)


def _work(run: LotSizingRun, thread: int, opened: threading.Event) -> None:
    """The first thread opens the search, the last one proves what it can, and all anneal."""
    plant, deadline = Plant.of(run.instance), run.deadline
    seed = (run.settings.seed * run.settings.threads + thread) * _SEEDS_A_THREAD
    rounds, windows = Rounds(run, seed), Windows(run, seed)
    if thread == 0:
        rounds.advance(deadline)
        opened.set()
    if thread == run.settings.threads - 1:
        opened.wait(min(_SECONDS_TO_LOAD, deadline.remaining * _OPENING))
        _prove(run, windows, opened)
    rounds.until(deadline.part(1 if plant.is_flow else _ANNEALING))
    while not (run.settled or deadline.expired or plant.is_flow):
        if run.best:
            windows.advance()
        else:
            rounds.advance(deadline)


def _prove(run: LotSizingRun, windows: Windows, opened: threading.Event) -> None:
    plant, deadline, is_alone = Plant.of(run.instance), run.deadline, run.settings.threads == 1
    size = proofs.model_size(plant)
    if size <= _PROVABLE and not run.settled:
        proofs.search_model(run, deadline.part(_MIP_ALONE if is_alone else 1))
    elif size <= _LAST_RESORT and not run.best:
        proofs.search_model(run, deadline.part(_MIP_ALONE / (1 + is_alone)))
    while run.best and not (opened.is_set() or plant.is_flow or run.settled):
        windows.advance()
    if size > _PROVABLE and not run.settled:
        proofs.bound_by_prices(run, deadline.part(_PRICES))
        proofs.bound_by_lp(run, deadline.part(_LP / (1 + is_alone)))


METHOD = Method(
    "Annealing over lots, exact amounts by LP, windows on the MIP and a bound",
    solve,
    (ModelKind.MIXED, ModelKind.CP_SAT, ModelKind.MINIZINC),
)
