"""The least setup time for a few lots: a dynamic program over how many of each kind are rolled."""

import math
from collections import defaultdict
from typing import NamedTuple

from steelcp.problems.rolling.schedule import Clock, Schedule
from steelcp.problems.rolling.search.lots import Lot, billets_of, lots_by_kind

_MOST_STATES = 2000


class _Start(NamedTuple):
    """The first lots of a sequence."""

    clock: Clock
    changes: int
    lots: tuple[Lot, ...]

    @property
    def rank(self) -> tuple[int, int]:
        return self.clock.setup_time, self.changes

    def beats(self, other: "_Start") -> bool:
        return self.rank <= other.rank and self.clock.now <= other.clock.now

    def then(self, lot: Lot) -> "_Start":
        change = not self.lots or self.lots[-1].kind != lot.kind
        clock = self.clock.after(lot.kind, len(lot.billets))
        return _Start(clock, self.changes + change, (*self.lots, lot))


def interleaved(schedule: Schedule) -> Schedule | None:
    """The same lots with no order later than it is, or None if they are too many."""
    queues = [[lot for lot in own if lot.billets] for own in lots_by_kind(schedule).values()]
    if math.prod(len(queue) + 1 for queue in queues) > _MOST_STATES:
        return None
    # By the lots rolled from each queue, and the last queue.
    layer = {((0,) * len(queues), -1): [_Start(Clock(schedule.mill), 0, ())]}
    for _ in range(sum(map(len, queues))):
        layer, before = defaultdict(list), layer
        for (done, _), starts in before.items():
            for turn, (queue, count) in enumerate(zip(queues, done, strict=True)):
                key = (*done[:turn], count + 1, *done[turn + 1 :]), turn
                for start in (each.then(queue[count]) for each in starts if count < len(queue)):
                    if start.clock.now <= schedule.deadlines[queue[count].order]:
                        _keep(layer[key], start)
    whole = [start for starts in layer.values() for start in starts]
    # Only a lot that is split fits around some downtimes.
    if not whole:
        return schedule
    best = min(whole, key=lambda start: start.rank)
    return Schedule(schedule.mill, billets_of(best.lots), schedule.priority)


def _keep(starts: list[_Start], new: _Start) -> None:
    if not any(old.beats(new) for old in starts):
        starts[:] = [*(old for old in starts if not new.beats(old)), new]
