"""The linear relaxation over all layouts, solved by generating the columns that it needs.

Rows: one for each item, each stock row that can run out, and each earlier goal. Artificial
columns keep it feasible. The bound never comes from the LP's own value: it is the Lagrangian
bound of the duals, which holds for any duals at all, less a margin for rounding.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from steelcp.backends.warm_lp import LpSolution, WarmLp
from steelcp.core.deadline import Deadline
from steelcp.problems.cutting.job import UNLIMITED, Job, Layout, Runs
from steelcp.problems.cutting.measures import Limit, Measure
from steelcp.problems.cutting.search.knapsack import Floats, Integers
from steelcp.problems.cutting.search.pricing import TOLERANCE, Pricer

_ARTIFICIAL_COST = 1000.0
_ROUNDING_MARGIN = 1e-11
# Column generation stops this close to its bound, in bars, once both round to the same step.
_CLOSE_ENOUGH = 1e-4
_SMOOTHING = 0.5
_EFFORT_PER_SOLVE = 4e-4
_EFFORT_PER_PIVOT_AND_ENTRY = 3e-9
_EFFORT_PER_COLUMN = 1e-5


class Dual(NamedTuple):
    """Prices for the rows, and the bound that they prove on what is left to cut, in LP units."""

    prices: Floats
    bound: float
    # What a layout on each kind of bar must earn to have a reduced cost of 0.
    break_even: Floats


class Relaxed(NamedTuple):
    """The relaxation's solution, with the fixed runs counted in `bound` but not in `runs`."""

    runs: dict[Layout, float]
    # No plan that has the fixed runs takes fewer steps.
    bound: int
    feasible: bool


class _Residual(NamedTuple):
    """What the fixed runs leave."""

    needed: Integers
    allowed: Integers
    row_lower: Floats
    row_upper: Floats
    steps: int


class Master:
    def __init__(
        self, job: Job, goal: Measure, limits: Sequence[Limit], deadline: Deadline
    ) -> None:
        self._job, self._goal, self._limits, self._deadline = job, goal, limits, deadline
        measures = [goal, *(limit.measure for limit in limits)]
        # Where pieces can be taken off a bar at no cost, making too many is as good as exact.
        self.covering = not any(bar.window.min_load for bar in job.bars) and all(
            min(each.per_piece) >= 0 for each in measures
        )
        self._scales = np.array(
            [max(map(abs, (1, *m.per_bar, *m.per_piece))) for m in measures], float
        )
        self._per_bar = np.array([each.per_bar for each in measures]) / self._scales[:, None]
        self._per_piece = np.array([each.per_piece for each in measures]) / self._scales[:, None]
        self._stock_rows = {row: len(job.items) + n for n, row in enumerate(job.available)}
        self._first_limit = len(job.items) + len(job.available)
        self._row_of_bar = np.array([self._stock_rows.get(bar.row, -1) for bar in job.bars])
        self._pricers = [Pricer(job, material) for material in job.materials]
        self._residual = self._residual_of({})
        self._lp = WarmLp(self._residual.row_lower, self._residual.row_upper, deadline)
        self._artificials = self._add_artificials()
        self._columns = _Columns()
        self._lp_effort = 0.0
        self.dual: Dual | None = None

    @property
    def effort(self) -> float:
        return self._lp_effort + sum(pricer.effort for pricer in self._pricers)

    @property
    def layouts(self) -> list[Layout]:
        return self._columns.layouts

    def add(self, layouts: Iterable[Layout]) -> int:
        new = self._columns.add(layouts)
        starts, rows, values, costs = [], [], [], []
        for layout in new:
            starts.append(len(rows))
            for row, value in self._entries(layout):
                rows.append(row)
                values.append(value)
            costs.append(self._goal.per_run(layout) / self._scales[0])
        if new:
            self._lp.add_columns(
                np.array(costs),
                np.array(starts, np.int32),
                np.array(rows, np.int32),
                np.array(values, float),
            )
        self._lp_effort += _EFFORT_PER_COLUMN * len(new)
        return len(new)

    def fix(self, fixed: Runs) -> None:
        """From now on, solve for what these runs leave to be cut."""
        self._residual = self._residual_of(fixed)
        self._lp.set_row_bounds(self._residual.row_lower, self._residual.row_upper)
        changed, usable = self._columns.restrict(self._piece_limits())
        self._lp.set_column_limits(changed + self._artificials, np.where(usable, np.inf, 0.0))

    def solve(self, cutoff: float, floor: float = -math.inf) -> Iterator[Relaxed]:
        """Generate columns, yielding each LP's solution. A bound above the cutoff ends it early.

        `floor` is a bound in steps that is known already.
        """
        centre = self._first_centre()
        while True:
            solution = self._solve_lp()
            added, centre = self._generate(solution, centre)
            self.dual = centre
            relaxed = self._relaxed(solution, centre)
            yield relaxed
            if not added or relaxed.bound > cutoff or self._converged(solution, centre, floor):
                return

    def listing(self, dual: Dual, cutoff: float, most: int) -> list[Layout] | None:
        """Every layout that a plan within the cutoff could use, by its reduced cost."""
        room = cutoff / self._scales[0] - dual.bound + 100 * TOLERANCE
        profits, _ = self._profits(dual.prices)
        limits = np.array([item.most for item in self._job.items], np.int64)
        layouts: list[Layout] = []
        for pricer in self._pricers:
            floors = dual.break_even[pricer.bars] - room
            listed = pricer.listing(
                profits[pricer.items], limits[pricer.items], floors, most - len(layouts)
            )
            if listed is None:
                return None
            layouts += listed
        return layouts

    def _solve_lp(self) -> LpSolution:
        solution = self._lp.solve()
        entries = self._columns.entries + 10 * len(solution.duals)
        self._lp_effort += _EFFORT_PER_SOLVE + _EFFORT_PER_PIVOT_AND_ENTRY * entries * (
            solution.iterations + 5
        )
        return solution

    def _first_centre(self) -> Dual:
        """The better of the last duals and prices in proportion to the widths."""
        prices = np.zeros(len(self._residual.row_lower))
        for material in self._job.materials:
            rate = min(
                self._per_bar[0, b] / self._job.bars[b].window.capacity for b in material.bars
            )
            for item in material.items:
                prices[item] = rate * self._job.items[item].width + self._per_piece[0, item]
        _, dual = self._price(prices if self.dual is None else self.dual.prices, wanted=0)
        return dual

    def _generate(self, solution: LpSolution, centre: Dual) -> tuple[int, Dual]:
        """Price between the best duals so far and the LP's, which zigzag; then at the LP's own."""
        duals = solution.duals
        profits, bar_prices = self._profits(self._signed(duals))
        bar_prices -= np.where(self._row_of_bar < 0, 0.0, duals[self._row_of_bar])
        piece_profits, prices = profits.tolist(), bar_prices.tolist()

        def gains(layout: Layout) -> bool:
            earned = sum([piece_profits[item] * count for item, count in layout.counts])
            return bool(earned > prices[layout.bar] + TOLERANCE)

        for share in (_SMOOTHING, 0.0):
            layouts, dual = self._price(share * centre.prices + (1 - share) * duals, wanted=1)
            centre = dual if dual.bound > centre.bound else centre
            if added := self.add(filter(gains, layouts)):
                return added, centre
        return 0, centre

    def _price(self, duals: Floats, wanted: int) -> tuple[list[Layout], Dual]:
        self._deadline.check()
        prices = self._signed(duals)
        profits, bar_prices = self._profits(prices)
        floors = bar_prices - np.where(self._row_of_bar < 0, 0.0, prices[self._row_of_bar])
        limits, best = self._piece_limits(), np.empty(len(bar_prices))
        layouts: list[Layout] = []
        for pricer in self._pricers:
            items, bars = pricer.items, pricer.bars
            most = wanted * (20 + (items.stop - items.start) // 4)
            priced = pricer.price(profits[items], limits[items], floors[bars], most)
            layouts += priced.layouts
            best[bars] = priced.best
        return layouts, self._lagrangian(prices, bar_prices, best)

    def _signed(self, duals: Floats) -> Floats:
        """Duals without the noise that would put a price on a row's missing bound."""
        residual = self._residual
        duals = np.where(np.isinf(residual.row_upper), np.maximum(duals, 0), duals)
        return np.where(np.isinf(residual.row_lower), np.minimum(duals, 0), duals)

    def _profits(self, prices: Floats) -> tuple[Floats, Floats]:
        """What each piece earns and each bar costs, before any price on running out of stock."""
        weights = np.concatenate(([1.0], -prices[self._first_limit :]))
        return prices[: len(self._job.items)] - weights @ self._per_piece, weights @ self._per_bar

    def _lagrangian(self, prices: Floats, bar_prices: Floats, best: Floats) -> Dual:
        """The rows at their prices, less what the best layouts could gain on all their bars."""
        residual, items = self._residual, len(self._job.items)
        sides = np.where(
            prices > 0, residual.row_lower, np.where(prices < 0, residual.row_upper, 0)
        )
        terms = prices * sides
        terms[items : self._first_limit] = 0
        margin = _ROUNDING_MARGIN * (np.abs(terms).sum() + residual.needed.sum())
        best = np.maximum(best, -_ARTIFICIAL_COST)
        loss, row_losses = self._losses(bar_prices - best)
        bound = terms.sum() + loss - margin
        break_even = bar_prices - np.where(self._row_of_bar < 0, 0.0, row_losses[self._row_of_bar])
        dual = Dual(prices, bound, break_even)
        free = (self._row_of_bar < 0) & (best > bar_prices + 10 * TOLERANCE)
        if free.any() and not self._limits and not self._per_piece.any():
            # Farley's bound: shrink the prices until no unlimited bar gains.
            shrink = (bar_prices[free] / best[free]).min()
            if shrink * terms.sum() > bound:
                scaled = self._lagrangian(shrink * prices, bar_prices, shrink * best)
                return scaled if scaled.bound > bound else dual
        return dual

    def _losses(self, reduced_costs: Floats) -> tuple[float, Floats]:
        """The most that negative reduced costs can add up to, and the least for each stock row."""
        residual, limited = self._residual, self._row_of_bar >= 0
        by_row = np.zeros(len(residual.row_lower))
        np.minimum.at(by_row, self._row_of_bar[limited], reduced_costs[limited])
        stock = slice(len(self._job.items), self._first_limit)
        loss = by_row[stock] @ residual.row_upper[stock]
        unlimited = np.where(limited, 0.0, reduced_costs)
        for pricer in self._pricers:
            # Every bar of a best plan holds a piece that is needed.
            loss += min(0.0, unlimited[pricer.bars].min()) * residual.needed[pricer.items].sum()
        return loss, by_row

    def _converged(self, solution: LpSolution, dual: Dual, floor: float) -> bool:
        scale, fixed = self._scales[0], self._residual.steps
        bound = max(dual.bound, (floor - fixed) / scale)
        same_step = math.ceil(solution.objective * scale - 1e-6) <= math.ceil(bound * scale)
        return same_step and solution.objective - bound < _CLOSE_ENOUGH

    def _relaxed(self, solution: LpSolution, dual: Dual) -> Relaxed:
        values = solution.values[self._artificials :]
        runs = {
            self.layouts[column]: float(values[column]) for column in np.flatnonzero(values > 1e-6)
        }
        bound = self._residual.steps + math.ceil(dual.bound * self._scales[0])
        return Relaxed(runs, bound, bool(solution.values[: self._artificials].max() < 1e-6))

    def _piece_limits(self) -> Integers:
        return self._residual.needed if self.covering else self._residual.allowed

    def _residual_of(self, fixed: Runs) -> _Residual:
        job = self._job
        made, used = job.made(fixed), job.used(fixed)
        needed = np.maximum(np.array([item.demand for item in job.items]) - made, 0)
        allowed = np.array([item.most for item in job.items]) - made
        unlimited = self.covering | (allowed > UNLIMITED // 2)
        bars_left = dict(job.available)
        for bar, count in zip(job.bars, used, strict=True):
            if bar.row in bars_left:
                bars_left[bar.row] -= count
        # Half a step of room keeps a ceiling that is met exactly clear of rounding.
        steps_left = [limit.steps + 0.5 - limit.measure.steps(used, made) for limit in self._limits]
        upper = [
            np.where(unlimited, np.inf, allowed),
            [*bars_left.values()],
            steps_left / self._scales[1:],
        ]
        lower = [needed, np.full(len(bars_left) + len(steps_left), -np.inf)]
        steps = self._goal.steps(used, made)
        return _Residual(needed, allowed, np.concatenate(lower), np.concatenate(upper), steps)

    def _entries(self, layout: Layout) -> list[tuple[int, float]]:
        entries: list[tuple[int, float]] = list(layout.counts)
        if (row := self._row_of_bar[layout.bar]) >= 0:
            entries.append((row, 1))
        for n, limit in enumerate(self._limits):
            entries.append(
                (self._first_limit + n, limit.measure.per_run(layout) / self._scales[n + 1])
            )
        return entries

    def _add_artificials(self) -> int:
        items, limits = len(self._job.items), len(self._limits)
        rows = np.array(
            [*range(items), *range(self._first_limit, self._first_limit + limits)], np.int32
        )
        values = np.array([1.0] * items + [-1.0] * limits)
        starts = np.arange(len(rows), dtype=np.int32)
        self._lp.add_columns(np.full(len(rows), _ARTIFICIAL_COST), starts, rows, values)
        return len(rows)


class _Columns:
    """The layouts in the LP, and which of them hold no more than is left to cut."""

    def __init__(self) -> None:
        self.layouts: list[Layout] = []
        self._known: set[Layout] = set()
        self._cuts = np.empty((0, 3), np.int64)
        self._usable = np.empty(0, np.bool_)

    @property
    def entries(self) -> int:
        return len(self._cuts)

    def add(self, layouts: Iterable[Layout]) -> list[Layout]:
        new = [layout for layout in dict.fromkeys(layouts) if layout not in self._known]
        numbered = enumerate(new, len(self.layouts))
        cuts = [(column, *cut) for column, layout in numbered for cut in layout.counts]
        self._cuts = np.concatenate((self._cuts, np.array(cuts, np.int64).reshape(-1, 3)))
        self._usable = np.concatenate((self._usable, np.ones(len(new), np.bool_)))
        self._known.update(new)
        self.layouts += new
        return new

    def restrict(self, limits: Integers) -> tuple[NDArray[np.int32], NDArray[np.bool_]]:
        """The columns whose standing these limits change, and whether each is usable now."""
        columns, items, counts = self._cuts.T
        usable = np.ones(len(self.layouts), np.bool_)
        usable[columns[counts > limits[items]]] = False
        changed = np.flatnonzero(usable != self._usable).astype(np.int32)
        self._usable = usable
        return changed, usable[changed]
