"""Runs the routing kernel over all orders, on as many threads as pay."""

import statistics
import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from steelcp.core.arrays import Floats, Integers
from steelcp.core.run import Settings
from steelcp.problems.daily.book import Book, Timetable
from steelcp.problems.daily.choices import Choices
from steelcp.problems.daily.search.ledger import Exchange, Layout, Ledger, Tariff
from steelcp.problems.daily.search.routing import Lane, Scratch, reroute
from steelcp.problems.daily.timetables import idle_minutes, loads, tons_so_far

# A thread needs this many choices of a node and a day to be worth waking.
_CHOICES_PER_THREAD = 50_000
# Orders are visited in runs of neighbours, which lie together in memory.
_RUN = 8
# A thread reads the others' bookings after about ten times as much work on its own.
_ENTRIES_PER_ORDER = 50


def layout_of(book: Book, choices: Choices) -> Layout:
    parts = book.plant, book.networks, book.nodes, book.orders, choices
    fields = {name: array for part in parts for name, array in part._asdict().items()}
    open_at_all, past = choices.allowed.any(axis=1), book.plant.days + 1
    fields["first_day"] = np.where(open_at_all, choices.allowed.argmax(axis=1), past)
    return Layout._make(fields[name] for name in Layout._fields)


class Router:
    """A timetable that may overload machines, with its ledger."""

    def __init__(self, book: Book, layout: Layout, settings: Settings) -> None:
        self.book, self.layout = book, layout
        self.rng = np.random.default_rng(settings.seed)
        self._deadline = settings.deadline
        self._threads = max(1, min(settings.threads, layout.allowed.size // _CHOICES_PER_THREAD))
        self._pool = ThreadPoolExecutor(self._threads, "steelcp-route")
        self._scratches = [self._scratch() for _ in range(self._threads)]
        self._seconds: deque[float] = deque(maxlen=15)
        # By order: the length of its shortest path when it was last routed.
        self.lengths = np.zeros(book.size)

    def begin(self, timetable: Timetable, *, carrying: bool = True) -> None:
        """Without `carrying`, no unused minutes go on to the next day."""
        book, plant = self.book, self.book.plant
        self.timetable = timetable.copy()
        self.layout = self.layout._replace(carry_over=plant.carry_over * carrying)
        load = loads(book, timetable)
        excess = -idle_minutes(book, load) if carrying else load - plant.capacity
        surplus = tons_so_far(book, timetable) - plant.target_so_far
        boards = [np.zeros((self._threads, *each.shape)) for each in (excess, surplus)]
        between = 16 + sum(board.size for board in boards) // _ENTRIES_PER_ORDER
        self._lanes = [
            Lane(
                Ledger(excess.copy(), surplus.copy(), *_zeros(excess, surplus), *self.timetable),
                scratch,
                Exchange(thread, between, boards[0], boards[1], *_zeros(excess, surplus)),
            )
            for thread, scratch in enumerate(self._scratches)
        ]
        self.ledger = self._lanes[0].ledger

    def sweep(self, tariff: Tariff, *, alone: bool = False) -> None:
        """Re-route every order. Threads can overload a machine that each saw room on, so a sweep
        that must keep the capacities runs `alone`."""
        self._deadline.check()
        began = time.monotonic()
        self._sweep(tariff, alone)
        self._seconds.append(time.monotonic() - began)

    @property
    def seconds_a_sweep(self) -> float:
        """Of late; the first sweep may have had to compile the kernel."""
        return max(1e-6, statistics.median_low(self._seconds))

    def _sweep(self, tariff: Tariff, alone: bool) -> None:
        runs = self.rng.permutation(-(-self.book.size // _RUN))
        orders = (runs[:, None] * _RUN + np.arange(_RUN)).ravel()
        orders = orders[orders < self.book.size]

        def work(lane: Lane, share: Integers) -> None:
            reroute(self.layout, tariff, lane, share, self.lengths)

        if alone or self._threads == 1:
            work(self._lanes[0], orders)
            return
        own, *shares = np.array_split(orders, self._threads)
        others = self._pool.map(work, self._lanes[1:], shares)
        work(self._lanes[0], own)
        list(others)
        # The first ledger takes in what the others booked last.
        work(self._lanes[0], own[:0])

    def _scratch(self) -> Scratch:
        plant, steps = self.book.plant, np.diff(self.layout.first_step).max()
        table = self.book.most_nodes, plant.days + 1
        return Scratch(
            running=np.zeros(table),
            to_go=np.zeros(table),
            flow_charges=np.zeros(plant.target_so_far.shape[1]),
            former_node=np.zeros(steps, np.int64),
            former_day=np.zeros(steps, np.int64),
        )


def _zeros(excess: Floats, surplus: Floats) -> tuple[Floats, Floats]:
    return np.zeros_like(excess), np.zeros_like(surplus)
