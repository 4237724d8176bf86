"""Prices layouts: which are worth more than their bars, given a profit for each piece."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from steelcp.problems.cutting.job import Job, Layout, Material
from steelcp.problems.cutting.search import knapsack
from steelcp.problems.cutting.search.knapsack import Floats, Found, Integers, Knapsack, Path

TOLERANCE = 1e-8

_CELLS = 4096
_MAX_TABLE_SIZE = 16_000_000
_MAX_LAYERS = 8
_NODES = 100_000
_MIN_ROWS = 64
_EFFORT_PER_CALL = 3e-5
_EFFORT_PER_CELL = 5e-10
_EFFORT_PER_NODE = 1e-8


class Priced(NamedTuple):
    # The most promising first.
    layouts: list[Layout]
    # For each kind of bar, at least the profit of its best layout.
    best: Floats


class Pricer:
    """The knapsack of one material. It serves all of that material's kinds of bar."""

    def __init__(self, job: Job, material: Material) -> None:
        self.items = slice(material.items.start, material.items.stop)
        self.bars = slice(material.bars.start, material.bars.stop)
        self.effort = 0.0
        self._widths = np.array([item.width for item in job.items[self.items]], np.int64)
        windows = [bar.window for bar in job.bars[self.bars]]
        self._capacity = max(window.capacity for window in windows)
        # No bar holds more distinct lengths than the narrowest items give.
        holds = sum(load <= self._capacity for load in accumulate(self._widths.tolist()[::-1]))
        self._depth = min(windows[0].max_lengths, holds)
        self._layers = self._depth + 1 if self._depth < min(holds, _MAX_LAYERS) else 1
        self._windows = [window._replace(max_lengths=self._depth) for window in windows]
        self._found = self._room_for(max(len(self._widths), _MIN_ROWS))
        items, counts, rooms = np.zeros((3, self._depth + 1), np.int64)
        self._path = Path(items, counts, rooms, np.zeros(self._depth + 1))
        self._cell, self._table = 1, np.empty((0, 0, 0))
        self._resize(_CELLS)

    def price(self, profits: Floats, limits: Integers, bar_prices: Floats, most: int) -> Priced:
        """Up to `most` layouts that earn more than their bar's price."""
        while True:
            sack = self._filled(profits, limits)
            gains: list[tuple[float, int, Integers, Integers]] = []
            best, sure = np.empty(len(bar_prices)), True
            for bar, price in enumerate(bar_prices.tolist()):
                best[bar], finished = self._price_bar(sack, bar, price, gains)
                sure = sure and finished
            if gains or sure or not self._resize(8 * self._table.shape[2]):
                gains.sort(key=lambda gain: -gain[0])
                return Priced([self._layout(*gain[1:]) for gain in gains[:most]], best)

    def listing(
        self, profits: Floats, limits: Integers, floors: Floats, most: int
    ) -> list[Layout] | None:
        """Every layout that earns more than its bar's floor, or None if there are over `most`."""
        sack, found = self._filled(profits, limits), self._room_for(most)
        layouts: list[Layout] = []
        for bar, floor in enumerate(floors.tolist()):
            kept, finished = self._search(sack, bar, floor, False, 100 * _NODES, found)
            if not finished or len(layouts) + kept > most:
                return None
            layouts += [self._layout(bar, found.items[n], found.counts[n]) for n in range(kept)]
        return layouts

    def _price_bar(
        self,
        sack: Knapsack,
        bar: int,
        price: float,
        gains: list[tuple[float, int, Integers, Integers]],
    ) -> tuple[float, bool]:
        window, found = self._windows[bar], self._found
        floor = price + TOLERANCE
        ceiling = knapsack.best_from(sack, 0, window.capacity, self._depth)
        if ceiling <= floor:
            return ceiling, True

        def keep(rows: int) -> float:
            profits = found.profits[:rows].tolist()
            items, counts = found.items[:rows].copy(), found.counts[:rows].copy()
            gains.extend((profits[n] - price, bar, items[n], counts[n]) for n in range(rows))
            return max([floor, *profits])

        floor = keep(knapsack.descend(sack, window, floor, found)) + 1e-12
        kept, finished = self._search(sack, bar, floor, True, _NODES, found)
        floor = keep(kept)
        return (min(floor, ceiling) if finished else ceiling), finished

    def _search(
        self, sack: Knapsack, bar: int, floor: float, rising: bool, nodes: int, found: Found
    ) -> tuple[int, bool]:
        kept, left = knapsack.search(sack, self._windows[bar], floor, rising, nodes, found)
        self.effort += _EFFORT_PER_CALL + _EFFORT_PER_NODE * (nodes - left)
        return kept, left >= 0

    def _filled(self, profits: Floats, limits: Integers) -> Knapsack:
        limits = np.minimum(limits, self._capacity // self._widths)
        sack = Knapsack(self._widths, limits, profits, self._table, self._cell, self._path)
        cells = self._table.shape[2]
        must_fill = all(window.min_load for window in self._windows)
        slack = cells
        if must_fill:
            slack = max(window.capacity - window.min_load for window in self._windows) // self._cell
            # Rounding down can lose a cell for each piece.
            slack += 0 if self._cell == 1 else self._capacity // int(self._widths[-1]) + 1
        knapsack.fill_table(sack, min(slack, cells), np.empty((2, cells)))
        self.effort += _EFFORT_PER_CALL + _EFFORT_PER_CELL * self._table.size
        return sack

    def _resize(self, cells: int) -> bool:
        """Make the table about this fine. False if it cannot be made any finer than it is."""
        rows = len(self._widths) + 1
        cells = min(cells, _MAX_TABLE_SIZE // (rows * self._layers))
        cell = self._capacity // cells + 1
        if self._table.size and cell >= self._cell:
            return False
        self._cell = cell
        self._table = np.empty((self._layers, rows, self._capacity // cell + 1))
        return True

    def _room_for(self, rows: int) -> Found:
        shape = (rows, self._depth)
        return Found(np.zeros(shape, np.int64), np.zeros(shape, np.int64), np.zeros(rows))

    def _layout(self, bar: int, items: Integers, counts: Integers) -> Layout:
        first = self.items.start
        pairs = zip(items.tolist(), counts.tolist(), strict=True)
        return Layout(self.bars.start + bar, tuple([(first + i, n) for i, n in pairs if n]))
