"""A line for each run that ends, with the time that is left."""

import time
from collections.abc import Callable, Sequence

from steelcp.bench.records import Entry, StoredRun
from steelcp.bench.rows import Row
from steelcp.core.numbers import counted, show


class Tally:
    def __init__(self, missing: Sequence[Entry], total: int, say: Callable[[str], None]) -> None:
        self._say, self._total, self._ended = say, total, total - len(missing)
        self._work_done, self._work_left = 0.0, sum(map(_work, missing))
        self._started = time.monotonic()
        limits = duration(sum(entry.job.time_limit for entry in missing))
        stored = f", {self._ended:,} of them stored already" if self._ended else ""
        to_do = f" The time limits to come add up to {limits}." if missing else ""
        say(f"{counted(total, 'run')}{stored}.{to_do}")

    def count(self, entry: Entry, run: StoredRun) -> None:
        self._ended += 1
        self._work_done += _work(entry)
        self._work_left -= _work(entry)
        pace = (time.monotonic() - self._started) / self._work_done
        left = f"; about {duration(pace * self._work_left)} left" * (self._ended < self._total)
        row = Row(entry, run)
        value = "" if row.value is None else f" {row.goal} {show(round(row.value, 3))}"
        outcome = f"{run.answer.status}{value}, {run.command_seconds or 0:.1f} s"
        self._say(f"[{self._ended}/{self._total}] {row.title}: {outcome}{left}")


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def _work(entry: Entry) -> float:
    return entry.job.time_limit * entry.job.threads
