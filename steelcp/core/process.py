"""The process that solves: its cores, and its settings where it is steelcp's own."""

import gc
import os


def cores() -> list[int]:
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))


def tune_for_solving() -> None:
    """Call it before numpy loads."""
    # BLAS would start a thread for each core, whatever --threads says, and they spin when idle.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A large plan is millions of objects, which the usual threshold would walk again and again.
    gc.set_threshold(100_000, 50, 100)
