"""Runs searches that share one run, each in a thread."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed

from steelcp.core.deadline import Deadline, OutOfTimeError


def side_by_side(jobs: Sequence[Callable[[], None]], deadline: Deadline) -> None:
    """Returns when all have ended. If one fails, the others are told to stop."""
    with ThreadPoolExecutor(len(jobs), "steelcp-search") as pool:
        for future in as_completed([pool.submit(job) for job in jobs]):
            if (error := future.exception()) and not isinstance(error, OutOfTimeError):
                deadline.interrupt()
                raise error
