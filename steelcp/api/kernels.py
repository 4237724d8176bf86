"""Compiles a problem's kernels ahead of their first use, by solving small random instances."""

import pkgutil
import threading
from importlib import import_module
from typing import Any

from steelcp import problems
from steelcp.api.solving import solve
from steelcp.core.compiled import can_save_kernels, waiting_kernels
from steelcp.core.errors import InputError
from steelcp.core.problem import AUTO
from steelcp.core.validation import validate

# By problem: methods and recipes that between them call every kernel.
WARM_UPS: dict[str, list[tuple[str, dict[str, Any]]]] = {
    "cutting": [(AUTO, {"lengths": 60, "pieces": 600})],
    "rolling": [(AUTO, {"orders": 20, "billets": 5})],
    "lotsizing": [(AUTO, {"products": 15, "periods": 12}), ("backward", {"periods": 4})],
    "daily": [(AUTO, {"orders": 200})],
}
# A solve that has had to compile may end before its next kernel, so it is run again.
_TIME_LIMITS = (1, 1, 2, 2, 4, 8, 16)


def compile_kernels(problem: problems.AnyProblem) -> list[str]:
    """Compile them into the cache on disk. Returns those that no warm-up reached."""
    package = problems.MODULES[problem.name].rpartition(".")[0]
    for module in pkgutil.walk_packages(import_module(package).__path__, f"{package}."):
        import_module(module.name)
    if not can_save_kernels():
        raise InputError(
            "there is no folder to keep the compiled kernels in",
            "Set NUMBA_CACHE_DIR to one that you can write to.",
        )
    for time_limit in _TIME_LIMITS:
        for method, recipe in WARM_UPS.get(problem.name, ()):
            if waiting_kernels(package):
                _warm_up(problem, method, recipe, time_limit)
    return waiting_kernels(package)


def _warm_up(
    problem: problems.AnyProblem, method: str, recipe: dict[str, Any], time_limit: float
) -> None:
    instance = problem.generate(validate(problem.recipe_type, recipe), 1)
    others = set(threading.enumerate())
    if solve(instance, method=method, time_limit=time_limit, threads=1).run.interrupted:
        raise KeyboardInterrupt
    # A search that is compiling outlives its time limit.
    for thread in set(threading.enumerate()) - others:
        thread.join()
