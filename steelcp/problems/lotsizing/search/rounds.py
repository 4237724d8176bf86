"""Annealing in rounds of growing length, each from the best plan so far."""

import math
import threading
import time
from typing import TYPE_CHECKING

from steelcp.core.deadline import Deadline
from steelcp.problems.lotsizing.plant import Plant
from steelcp.problems.lotsizing.quantities import plan_for
from steelcp.problems.lotsizing.run import LotSizingRun

if TYPE_CHECKING:
    from steelcp.problems.lotsizing.search.lots.annealer import Annealer

# In advances of the annealer. Past the longest, several rounds do better than one.
_FIRST_LENGTH, _GROWTH, _LONGEST_A_LOT = 40, 5, 40
# A round that would take more than this share of the time that is left takes all of it.
_LAST_ROUND_SHARE = 0.3
_SECONDS_BETWEEN_OFFERS = 2.0


def load_kernel(plant: Plant, loaded: threading.Event) -> None:
    from steelcp.problems.lotsizing.search.lots.annealer import Annealer

    Annealer(plant, None, 0)
    loaded.set()


class Rounds:
    """A round's length is counted, so it repeats exactly, unless the clock must cut it short."""

    def __init__(self, run: LotSizingRun, seed: int) -> None:
        self._run, self._seed, self._plant = run, seed, Plant.of(run.instance)
        self._length, self._seconds_an_advance = float(_FIRST_LENGTH), 0.0
        # The time that the LP takes is kept back from the last round.
        self._polishing = 0.0

    def until(self, deadline: Deadline) -> None:
        while deadline.remaining > 3 * self._polishing and not self._run.settled:
            self.advance(deadline)

    def advance(self, deadline: Deadline) -> None:
        # Loading the kernel takes longer than a small plant's whole solve.
        from steelcp.problems.lotsizing.search.lots.annealer import Annealer

        run, self._seed = self._run, self._seed + 1
        annealer = Annealer(self._plant, run.best.plan if run.best else None, self._seed)
        began = offered = time.monotonic()
        seconds = max(1e-3, deadline.remaining - 1.5 * self._polishing)
        is_last = self._length * self._seconds_an_advance > _LAST_ROUND_SHARE * seconds
        length, done, progress = math.inf if is_last else self._length, 0, 0.0
        while progress < 1 and not (deadline.expired or run.settled):
            annealer.advance(progress)
            done, now = done + 1, time.monotonic()
            progress = max(done / length, (now - began) / seconds)
            is_due = now - offered > _SECONDS_BETWEEN_OFFERS + 20 * self._polishing
            if is_due and annealer.best_cost < (run.value("cost") or math.inf) * (1 - 1e-4):
                self._offer(annealer)
                offered = time.monotonic()
        self._seconds_an_advance = (time.monotonic() - began) / max(1, done)
        self._length = min(self._length * _GROWTH, _LONGEST_A_LOT * annealer.lots)
        self._offer(annealer)

    def _offer(self, annealer: "Annealer") -> None:
        began = time.monotonic()
        if annealer.best_cost < math.inf and (
            plan := plan_for(self._plant, annealer.best_outline())
        ):
            self._run.offer(plan)
        self._polishing = max(self._polishing / 2, time.monotonic() - began)
