"""The last goal: less setup time, for about a second."""

from steelcp.problems.rolling.bounds import RollingRun
from steelcp.problems.rolling.schedule import schedule_of

_TRIES = 4


def reduce_setups(run: RollingRun) -> None:
    for attempt in range(_TRIES):
        if run.best is None or run.proven("setup_time"):
            return
        from steelcp.problems.rolling.search.sequencing import resequenced

        run.deadline.check()
        schedule = schedule_of(run.instance, run.best.plan)
        seed = run.settings.seed * _TRIES + attempt
        run.offer(resequenced(schedule, 1 / _TRIES, seed).plan())
