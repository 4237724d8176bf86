"""Takes a rolling formulation through the goals."""

from collections.abc import Callable, Mapping
from functools import partial

from steelcp.backends.contract import Backend
from steelcp.core.problem import Method, ModelKind
from steelcp.problems.rolling.bounds import RollingRun
from steelcp.problems.rolling.instance import RollingInstance
from steelcp.problems.rolling.plan import RollingPlan
from steelcp.problems.rolling.search.polish import reduce_setups
from steelcp.solving.formulation import Formulation
from steelcp.solving.goals import chosen_backend, goals_in_order, optimise

# A builder that also takes `narrow`.
ScopedBuilder = Callable[..., Formulation[RollingPlan]]


def formulation_method(
    summary: str, builders: Mapping[ModelKind, ScopedBuilder]
) -> Method[RollingInstance, RollingPlan]:
    return Method(summary, partial(_solve, builders=builders), tuple(builders), builders=builders)


def _solve(run: RollingRun, builders: Mapping[ModelKind, ScopedBuilder]) -> None:
    backend, build = chosen_backend(run, builders)
    for goal, _ in goals_in_order(run):
        if goal == "setup_time":
            reduce_setups(run)
        else:
            solve_goal(run, goal, build, backend)


def solve_goal(
    run: RollingRun, goal: str, build: ScopedBuilder, backend: Backend, effort: float | None = None
) -> None:
    """Where orders slip, first keep them in the sequence that they have, which is far quicker."""
    if goal == "delay" or run.ceilings(goal).get("delay"):
        optimise(run, goal, partial(build, narrow=True), backend, effort)
        if run.proven(goal):
            return
    optimise(run, goal, build, backend, effort)
