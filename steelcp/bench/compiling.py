"""Keeps numba's compiling, which happens once after an installation, out of a run's time."""

import threading
import time
from collections.abc import Callable

from steelcp.core.compiled import is_compiling
from steelcp.core.deadline import Deadline

_POLL_SECONDS = 0.02
_SECONDS_TO_SAVE_A_KERNEL = 1.0


class CompileClock:
    """Adds up the seconds in which any thread of this process compiles."""

    def __init__(self, on_compiling: Callable[[], object]) -> None:
        self.seconds = 0.0
        threading.Thread(target=self._watch, args=[on_compiling], daemon=True).start()

    def let_finish(self) -> None:
        """A kernel that is cut short is not saved, and the next run would start it again."""
        seen = 0.0
        while self.seconds > seen or is_compiling():
            seen = self.seconds
            time.sleep(_SECONDS_TO_SAVE_A_KERNEL)

    def _watch(self, on_compiling: Callable[[], object]) -> None:
        while True:
            since = time.monotonic()
            time.sleep(_POLL_SECONDS)
            if is_compiling():
                if not self.seconds:
                    on_compiling()
                self.seconds += time.monotonic() - since


class PausingDeadline(Deadline):
    """A time limit that stands still while a kernel compiles."""

    def __init__(self, seconds: float, started: float, compiling: CompileClock) -> None:
        super().__init__(seconds, started=started)
        self._compiling = compiling

    @property
    def elapsed(self) -> float:
        return super().elapsed - self._compiling.seconds
