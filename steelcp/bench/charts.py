"""Performance profiles and convergence plots, laid out for the page to draw as SVG."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from steelcp.bench.rows import Row, grouped
from steelcp.core.numbers import show
from steelcp.report.page import scales

MOST_CONVERGENCE_PLOTS = 60
LEFT, RIGHT, TOP, BOTTOM = 74, 408, 12, 204
# Shorter times than this differ by chance.
_LEAST_SECONDS = 0.01
# A range that is a hair over five round steps still gets them.
_STEPS = 5 / 0.999

Points = Sequence[tuple[float, float]]


class Series(NamedTuple):
    label: str
    # Each value holds until the next point.
    points: Points
    dashed: bool = False


@dataclass(frozen=True)
class Axis:
    title: str
    least: float
    most: float
    start: int
    end: int
    logarithmic: bool = False

    def place(self, value: float) -> float:
        scale: Callable[[float], float] = math.log if self.logarithmic else float
        share = (scale(value) - scale(self.least)) / (scale(self.most) - scale(self.least))
        return round(self.start + share * (self.end - self.start), 1)

    def ticks(self) -> list[tuple[float, str]]:
        if self.logarithmic:
            powers = range(round(math.log2(self.most)) + 1)
            values = [2.0**power for power in powers[:: 1 + len(powers) // 8]]
        else:
            values = scales.ticks(self.least, self.most, _STEPS)
        return [(self.place(value), show(round(value, 9))) for value in values]


@dataclass(frozen=True)
class Chart:
    title: str
    x: Axis
    y: Axis
    series: Sequence[Series]

    def path(self, series: Series) -> str:
        places = [(self.x.place(x), self.y.place(y)) for x, y in series.points]
        (x, y), *later = dict.fromkeys(places)
        return f"M{x} {y}" + "".join(f"H{x}V{y}" for x, y in later) + f"H{RIGHT}"


def profile(rows: Sequence[Row], measure: Callable[[Row], float | None]) -> dict[str, Points]:
    """Dolan and Moré (2002): the percentage of trials within each factor of the best method."""
    trials = grouped(rows, lambda row: row.trial)
    ratios: dict[str, list[float]] = {row.label: [] for row in rows}
    for rivals in trials.values():
        measured = ((row.label, measure(row)) for row in rivals)
        costs = {label: max(cost, _LEAST_SECONDS) for label, cost in measured if cost is not None}
        for label, cost in costs.items():
            ratios[label].append(cost / min(costs.values()))
    return {
        label: list(
            ({1.0: 0.0} | {r: 100 * n / len(trials) for n, r in enumerate(sorted(own), 1)}).items()
        )
        for label, own in ratios.items()
    }


def profiles(rows: Sequence[Row]) -> Iterator[Chart]:
    measures: Mapping[str, Callable[[Row], float | None]] = {
        "time to a proof": lambda row: row.proof_seconds,
        "primal integral": lambda row: None if row.value is None else row.primal_integral,
    }
    for name, measure in measures.items():
        if any(measure(row) is not None for row in rows):
            curves = profile(rows, measure)
            widest = max(ratio for points in curves.values() for ratio, _ in points)
            most = 2.0 ** math.ceil(math.log2(widest * 1.1))
            yield Chart(
                f"Performance profile: {name}",
                Axis("within this factor of the best method", 1, most, LEFT, RIGHT, True),
                Axis("% of runs", 0, 100, BOTTOM, TOP),
                [Series(label, points) for label, points in curves.items()],
            )


def convergence(rows: Sequence[Row]) -> list[Chart]:
    """For each instance, the first seed's plans and bounds over time."""
    seed = rows[0].run.job.seed if rows else None
    shown = (row for row in rows if row.run.job.seed == seed and row.plans)
    on_goal = (row for row in shown if row.best and row.goal == row.best.goal)
    by_instance = list(grouped(on_goal, lambda row: row.instance).items())
    return [_converging(name, own) for name, own in by_instance[:MOST_CONVERGENCE_PLOTS]]


def _converging(name: str, rows: Sequence[Row]) -> Chart:
    series = [Series(row.label, row.plans) for row in rows]
    series += [Series(row.label, row.bounds, dashed=True) for row in rows if row.bounds]
    # The first plans may be far off, so the view is on where the runs end.
    ends = [each.points[-1][1] for each in series]
    margin = (max(ends) - min(ends)) or abs(ends[0]) / 10 or 1
    highest = max(value for each in series for _, value in each.points)
    least, most = min(ends) - margin / 10, min(highest, max(ends) + margin) + margin / 10
    seconds = 1.05 * max(_LEAST_SECONDS, *(row.answer.seconds or 0 for row in rows))
    y = Axis(rows[0].goal or "", least, most, BOTTOM, TOP)
    return Chart(name, Axis("seconds", 0, seconds, LEFT, RIGHT), y, series)
