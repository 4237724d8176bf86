"""Pricing by compiled knapsacks, one for each material."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from steelcp.core.arrays import Integers
from steelcp.problems.cutting.job import Job, Layout, Material
from steelcp.problems.cutting.search import knapsack
from steelcp.problems.cutting.search.knapsack import Found, Knapsack, Path
from steelcp.problems.cutting.search.pricing import TOLERANCE, Market, Priced, columns_per_pricing

# Tables of this size stay in the processor's cache; finer ones are made only for a proof.
_CELLS = 4096
_MAX_TABLE_SIZE = 16_000_000
_MAX_LAYERS = 8
_NODES = 100_000
_NODES_TO_INSIST = 3_000_000
_NODES_TO_LIST = 10_000_000
_MIN_ROWS = 64
_EFFORT_PER_CALL = 1e-4
_EFFORT_PER_CELL = 1e-9
_EFFORT_PER_NODE = 1e-8


class KnapsackPricer:
    def __init__(self, job: Job) -> None:
        self._materials = [_MaterialPricer(job, material) for material in job.materials]

    @property
    def effort(self) -> float:
        return sum(material.effort for material in self._materials)

    def price(self, market: Market, *, insist: bool) -> Priced:
        priced = [material.price(market, insist) for material in self._materials]
        layouts = [layout for each in priced for layout in each.layouts]
        return Priced(layouts, np.concatenate([each.best for each in priced]))

    def listing(self, market: Market, most: int) -> list[Layout] | None:
        layouts: list[Layout] = []
        for material in self._materials:
            listed = material.listing(market, most - len(layouts))
            if listed is None:
                return None
            layouts += listed
        return layouts


class _Gain(NamedTuple):
    gain: float
    bar: int
    items: Integers
    counts: Integers


class _MaterialPricer:
    """One table serves all of a material's kinds of bar."""

    def __init__(self, job: Job, material: Material) -> None:
        self.effort = 0.0
        self._items = slice(material.items.start, material.items.stop)
        self._widths = np.array([item.width for item in job.items[self._items]], np.int64)
        windows = {bar: job.bars[bar].window for bar in material.bars}
        self._capacity = max(window.capacity for window in windows.values())
        # No bar holds more distinct lengths than the narrowest items give.
        holds = sum(load <= self._capacity for load in accumulate(self._widths.tolist()[::-1]))
        self._depth = min(windows[material.bars.start].max_lengths, holds)
        self._layers = self._depth + 1 if self._depth < min(holds, _MAX_LAYERS) else 1
        self._windows = {bar: w._replace(max_lengths=self._depth) for bar, w in windows.items()}
        self._found = self._room_for(max(len(self._widths), _MIN_ROWS))
        items, counts, rooms = np.zeros((3, self._depth + 1), np.int64)
        self._path = Path(items, counts, rooms, np.zeros(self._depth + 1))

    def price(self, market: Market, insist: bool) -> Priced:
        tries = [(_CELLS, _NODES)] + insist * [(_MAX_TABLE_SIZE, _NODES_TO_INSIST)]
        gains: list[_Gain] = []
        for cells, nodes in tries:
            sack = self._filled(market, cells)
            prices = [(bar, float(market.bar_prices[bar])) for bar in self._windows]
            best = [self._price_bar(sack, bar, price, nodes, gains) for bar, price in prices]
            if gains or all(b <= p + 2 * TOLERANCE for b, (_, p) in zip(best, prices, strict=True)):
                break
        gains.sort(key=lambda each: -each.gain)
        chosen = gains[: columns_per_pricing(len(self._widths))]
        return Priced([self._layout(*each[1:]) for each in chosen], np.array(best))

    def listing(self, market: Market, most: int) -> list[Layout] | None:
        sack, found = self._filled(market, 8 * _CELLS), self._room_for(most)
        layouts: list[Layout] = []
        for bar in self._windows:
            floor = float(market.bar_prices[bar])
            kept, finished = self._search(sack, bar, floor, _NODES_TO_LIST, found, rising=False)
            if not finished or len(layouts) + kept > most:
                return None
            layouts += [self._layout(bar, found.items[n], found.counts[n]) for n in range(kept)]
        return layouts

    def _price_bar(
        self, sack: Knapsack, bar: int, price: float, nodes: int, gains: list[_Gain]
    ) -> float:
        """Add the layouts that beat the price to `gains`. Returns at least the best profit."""
        window, found = self._windows[bar], self._found
        # Rounded widths overrate a bar; the best profit per width does not.
        by_width = max(0.0, (sack.profits / sack.widths)[sack.limits > 0].max(initial=0))
        by_table = knapsack.best_from(sack, 0, window.capacity, self._depth)
        ceiling, floor = min(by_table, by_width * window.capacity), price + TOLERANCE
        if ceiling <= floor:
            return ceiling

        def keep(rows: int) -> float:
            profits = found.profits[:rows].tolist()
            items, counts = found.items[:rows].copy(), found.counts[:rows].copy()
            gains.extend(_Gain(profits[n] - price, bar, items[n], counts[n]) for n in range(rows))
            return float(max([floor, *profits]))

        # The search would follow every tie with the best filling, if rounding let it.
        floor = keep(knapsack.descend(sack, window, floor, found)) + 1e-12
        kept, finished = self._search(sack, bar, floor, nodes, found, rising=True)
        floor = keep(kept)
        return min(floor, ceiling) if finished else ceiling

    def _search(
        self, sack: Knapsack, bar: int, floor: float, nodes: int, found: Found, *, rising: bool
    ) -> tuple[int, bool]:
        kept, left = knapsack.search(sack, self._windows[bar], floor, rising, nodes, found)
        self.effort += _EFFORT_PER_CALL + _EFFORT_PER_NODE * (nodes - left)
        return kept, left >= 0

    def _filled(self, market: Market, cells: int) -> Knapsack:
        rows = len(self._widths) + 1
        cell = self._capacity // min(cells, _MAX_TABLE_SIZE // (rows * self._layers)) + 1
        cells = self._capacity // cell + 1
        table = np.empty((self._layers, rows, cells))
        limits = np.minimum(market.limits[self._items], self._capacity // self._widths)
        sack = Knapsack(self._widths, limits, market.profits[self._items], table, cell, self._path)
        slack = max(window.capacity - window.min_load for window in self._windows.values()) // cell
        if cell > 1:
            # Rounding down can lose a cell for each piece.
            slack += self._capacity // int(self._widths[-1]) + 1
        knapsack.fill_table(sack, min(slack, cells), np.empty((2, cells)))
        self.effort += _EFFORT_PER_CALL + _EFFORT_PER_CELL * table.size
        return sack

    def _room_for(self, rows: int) -> Found:
        shape = (rows, self._depth)
        return Found(np.zeros(shape, np.int64), np.zeros(shape, np.int64), np.zeros(rows))

    def _layout(self, bar: int, items: Integers, counts: Integers) -> Layout:
        pairs = zip(items.tolist(), counts.tolist(), strict=True)
        return Layout(bar, tuple([(self._items.start + item, n) for item, n in pairs if n]))
