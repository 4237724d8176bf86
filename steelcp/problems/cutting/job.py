"""An instance in whole numbers, as every solver sees it.

A piece's width is its length plus one kerf. A bar's capacity is its length less the trim, plus
the one kerf that the last piece does not need. Both are counted in the largest unit that divides
all widths of the material, so no fit is lost to rounding.
"""

import math
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from steelcp.core.deadline import Deadline
from steelcp.core.memo import once_for_each
from steelcp.core.numbers import common_unit
from steelcp.problems.cutting.fillings import Counts, TooManyFillingsError, Window, fillings
from steelcp.problems.cutting.instance import MAX_PIECES, CuttingInstance, Stock
from steelcp.problems.cutting.plan import Cut, CuttingPlan, Pattern

# Stands for "no limit" on pieces and bars: more than any plan worth having can hold.
UNLIMITED = MAX_PIECES * 10**6
_STEPS_PER_LAYOUT = 30
_LENGTHS_TO_COUNT = 8


class Item(NamedTuple):
    """One length of one material."""

    length: Decimal
    width: int
    demand: int
    most: int


class Bar(NamedTuple):
    """One stock row, used for one material."""

    row: int
    stock: Stock
    material: str | None
    items: range
    window: Window
    # Every bar of a best plan holds a piece that is needed, so the order's size limits this too.
    most: int


class Material(NamedTuple):
    name: str | None
    items: range
    bars: range


class Layout(NamedTuple):
    """A pattern, by index."""

    bar: int
    counts: Counts


Runs = Mapping[Layout, int]


class Job:
    def __init__(self, instance: CuttingInstance) -> None:
        self.items: list[Item] = []
        self.bars: list[Bar] = []
        self.materials: list[Material] = []
        self.max_patterns = instance.max_patterns
        demands: dict[str | None, dict[Decimal, int]] = defaultdict(dict)
        for (material, length), quantity in instance.demand().items():
            demands[material][length] = quantity
        rows: dict[str | None, list[int]] = defaultdict(list)
        for row, stock in enumerate(instance.stock):
            rows[stock.material].append(row)
        for material, demand in demands.items():
            if any(demand.values()):
                suitable = sorted({*rows[None], *rows[material]})
                self._add_material(instance, material, demand, suitable)
        self.available = self._binding_rows()
        self._listed: list[Layout] | None = None
        self._more_layouts_than = -1

    @classmethod
    def of(cls, instance: CuttingInstance) -> "Job":
        """The instance's job, compiled once."""
        return _job_of(instance)

    def most_in_bar(self, bar: Bar, item: int) -> int:
        return min(self.items[item].most, bar.window.capacity // self.items[item].width)

    def most_made(self) -> list[int]:
        """For each item, a finite limit on its output that a best plan keeps."""
        most = []
        for material in self.materials:
            items = [self.items[item] for item in material.items]
            bars = sum(item.demand for item in items)
            capacity = max(self.bars[bar].window.capacity for bar in material.bars)
            most += [max(i.demand, min(i.most, bars * (capacity // i.width))) for i in items]
        return most

    def most_runs(self, layout: Layout) -> int:
        """Beyond these runs a layout makes nothing that is needed, or breaks a limit."""
        useful, allowed = 0, self.bars[layout.bar].most
        for item, count in layout.counts:
            useful = max(useful, -(-self.items[item].demand // count))
            allowed = min(allowed, self.items[item].most // count)
        return min(useful, allowed)

    def made(self, runs: Runs) -> list[int]:
        made = [0] * len(self.items)
        for layout, times in runs.items():
            for item, count in layout.counts:
                made[item] += count * times
        return made

    def used(self, runs: Runs) -> list[int]:
        used = [0] * len(self.bars)
        for layout, times in runs.items():
            used[layout.bar] += times
        return used

    def within_stock(self, runs: Runs) -> bool:
        used: Counter[int] = Counter()
        for layout, times in runs.items():
            used[self.bars[layout.bar].row] += times
        return all(used[row] <= available for row, available in self.available.items())

    def layouts(self, most: int, deadline: Deadline) -> list[Layout] | None:
        """All layouts that a best plan could use, or None if there are more than `most`."""
        if self._listed is None and most > self._more_layouts_than and most >= self._sure_layouts:
            listed: list[Layout] = []
            try:
                for layout in self._every_layout(steps=_STEPS_PER_LAYOUT * most):
                    deadline.check()
                    listed.append(layout)
                    if len(listed) > most:
                        raise TooManyFillingsError
                self._listed = listed
            except TooManyFillingsError:
                self._more_layouts_than = most
        return self._listed if self._listed is not None and len(self._listed) <= most else None

    def plan(self, runs: Runs) -> CuttingPlan:
        """The plan, by material and stock row, the longest runs first."""
        used = sorted((layout.bar, -times, layout) for layout, times in runs.items() if times)
        return CuttingPlan.trusted(
            patterns=tuple(self._pattern(layout, -n) for _, n, layout in used)
        )

    def runs(self, plan: CuttingPlan) -> Counter[Layout]:
        """The layouts of a plan. Patterns of bars or lengths that the job lacks are left out."""
        bars = {(bar.material, bar.row, bar.stock.length): i for i, bar in enumerate(self.bars)}
        items = {(m.name, self.items[i].length): i for m in self.materials for i in m.items}
        runs: Counter[Layout] = Counter()
        for pattern in plan.patterns:
            counts: Counter[int] = Counter()
            for cut in pattern.cuts:
                counts[items.get((pattern.material, cut.length), -1)] += cut.count
            bar = bars.get((pattern.material, pattern.stock_row or 0, pattern.stock))
            if bar is not None and +counts and not counts[-1]:
                runs[Layout(bar, tuple(sorted((+counts).items())))] += pattern.runs
        return +runs

    @cached_property
    def _sure_layouts(self) -> int:
        """A count without listing: any n lengths fit a bar if each is at most an nth of it."""
        total = 0
        for bar in self.bars:
            low, capacity, max_lengths = bar.window
            widths = [self.items[i].width for i in reversed(bar.items) if self.items[i].demand]
            sizes = range(1, min(max_lengths, _LENGTHS_TO_COUNT) + 1) if low == 0 else ()
            total += sum(math.comb(bisect_right(widths, capacity // n), n) for n in sizes)
        return total

    def _pattern(self, layout: Layout, runs: int) -> Pattern:
        bar = self.bars[layout.bar]
        # The numbers come from a valid instance, and the checker sees every plan.
        cuts = [Cut.trusted(length=self.items[i].length, count=n) for i, n in layout.counts]
        return Pattern.trusted(
            material=bar.material,
            stock=bar.stock.length,
            stock_row=bar.row,
            runs=runs,
            cuts=tuple(cuts),
        )

    def _every_layout(self, steps: int) -> Iterator[Layout]:
        for index, bar in enumerate(self.bars):
            widths = [self.items[item].width for item in bar.items]
            limits = [self.items[item].most for item in bar.items]
            for counts in fillings(widths, limits, bar.window, steps):
                layout = Layout(index, tuple((bar.items[item], count) for item, count in counts))
                if self.most_runs(layout):
                    yield layout

    def _add_material(
        self,
        instance: CuttingInstance,
        name: str | None,
        demand: dict[Decimal, int],
        rows: list[int],
    ) -> None:
        kerf, overrun = Fraction(instance.kerf), instance.overrun
        most = {
            length: UNLIMITED if overrun is None else int(quantity * (1 + Fraction(overrun)))
            for length, quantity in demand.items()
        }
        widths = {length: Fraction(length) + kerf for length in demand if most[length]}
        unit = common_unit(widths.values())
        items = range(len(self.items), len(self.items) + len(widths))
        self.items += [
            Item(length, int(widths[length] / unit), demand[length], min(most[length], UNLIMITED))
            for length in sorted(widths, reverse=True)
        ]
        first_bar, pieces = len(self.bars), sum(demand.values())
        for row in rows:
            stock = instance.stock[row]
            usable = Fraction(stock.length) - Fraction(instance.trim)
            spare = usable if instance.max_offcut is None else Fraction(instance.max_offcut)
            window = Window(
                min_load=max(0, math.ceil((usable - spare) / unit)),
                capacity=math.floor((usable + kerf) / unit),
                max_lengths=min(instance.max_lengths_per_bar or len(items), len(items)),
            )
            bars = pieces if stock.available is None else min(pieces, stock.available)
            if bars and window.capacity >= max(self.items[-1].width, window.min_load):
                self.bars.append(Bar(row, stock, name, items, window, bars))
        self.materials.append(Material(name, items, range(first_bar, len(self.bars))))

    def _binding_rows(self) -> dict[int, int]:
        """The bars available in each stock row that could run out."""
        wanted: Counter[int] = Counter()
        for material in self.materials:
            pieces = sum(self.items[item].demand for item in material.items)
            wanted.update({self.bars[bar].row: pieces for bar in material.bars})
        limits = {bar.row: bar.stock.available for bar in self.bars}
        return {
            row: most for row, most in limits.items() if most is not None and most < wanted[row]
        }


_job_of = once_for_each(Job)
