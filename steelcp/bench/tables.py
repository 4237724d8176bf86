"""An experiment's runs as tables."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from steelcp.bench.cells import amount, mean, percent, rounded, shifted_geometric_mean
from steelcp.bench.estimates import differences
from steelcp.bench.records import Scaling
from steelcp.bench.rows import Results, Row, grouped, paired
from steelcp.bench.sweeps import are_costs
from steelcp.core.table import Cell, Table

Rows = Sequence[Row]

_SUMMARY: Mapping[str, Callable[[Rows], Cell]] = {
    "runs": len,
    "plans": lambda rows: sum(row.value is not None for row in rows),
    "best": lambda rows: sum(row.gap_to_best == 0 for row in rows),
    "solved": lambda rows: sum(row.solved for row in rows),
    "failed": lambda rows: sum(row.failed for row in rows) or None,
    "to best %": lambda rows: percent(mean(row.gap_to_best for row in rows)),
    "to bound %": lambda rows: percent(mean(row.gap_to_bound for row in rows)),
    "mean s": lambda rows: rounded(shifted_geometric_mean(row.charged_seconds for row in rows)),
    "most s": lambda rows: rounded(max(row.charged_seconds for row in rows)),
    "integral": lambda rows: rounded(mean(row.primal_integral for row in rows)),
    "peak MB": lambda rows: max(row.answer.peak_mb for row in rows),
}


class Duel(NamedTuple):
    """One side against another, on the same instances and seeds."""

    better: int
    worse: int
    gain: float | None

    @classmethod
    def of(cls, pairs: Sequence[tuple[Row, Row]]) -> "Duel":
        return cls(
            sum(own.beats(other) for own, other in pairs),
            sum(other.beats(own) for own, other in pairs),
            mean(_gain(own, other) for own, other in pairs),
        )


def _gain(own: Row, other: Row) -> float | None:
    if own.value is None or other.value is None or own.goal != other.goal:
        return None
    # As a share of the larger, so that a loss weighs as much as the same win.
    larger = max(abs(own.value), abs(other.value))
    return (other.value - own.value) / larger if larger else 0


def tables(results: Results, most_runs: int | None = None) -> list[Table]:
    """With more than `most_runs`, the single runs are left to the CSV and the page."""
    name, rows = results.experiment.name, results.rows
    planned = [row for row in rows if row.case.instance.goals]
    found = list(_sweeps(results))
    if planned and not found:
        found += [_summary(name, planned), *_groups(name, planned), *_duels(name, planned)]
    found += differences(results)
    if most_runs is None or len(rows) <= most_runs:
        found.append(_runs(results))
    failures = [
        [row.title, str(row.answer.status), row.answer.message] for row in rows if row.failed
    ]
    found.append(Table(f"{name}: failed runs", ["run", "status", "why"], failures[:most_runs]))
    return [table.without_empty_columns() for table in found if table.rows]


def _summary(name: str, rows: Rows) -> Table:
    by_method = grouped(rows, lambda row: row.label)
    lines = [[label, *_summarised(own)] for label, own in by_method.items()]
    return Table(f"{name}: summary", ["method", *_SUMMARY], lines)


def _summarised(rows: Rows) -> list[Cell]:
    return [measure(rows) for measure in _SUMMARY.values()]


def _groups(name: str, rows: Rows) -> Iterator[Table]:
    if 1 < len({row.case.group for row in rows}) < len({row.instance for row in rows}) / 2:
        by_group = grouped(rows, lambda row: (row.case.group, row.label))
        lines = [[*key, *_summarised(own)] for key, own in by_group.items()]
        yield Table(f"{name}: by group", ["group", "method", *_SUMMARY], lines)


def _duels(name: str, rows: Rows) -> Iterator[Table]:
    (first, own), *others = grouped(rows, lambda row: row.label).items()
    lines: list[list[Cell]] = []
    for label, theirs in others:
        pairs = paired(own, theirs)
        duel = Duel.of(pairs)
        alone = sum(mine.value is not None and other.value is None for mine, other in pairs)
        lines.append([label, len(pairs), duel.better, duel.worse, alone, percent(duel.gain)])
    columns = ["against", "pairs", "better", "worse", "alone with a plan", "mean gain %"]
    yield Table(f"{name}: {first} against the others", columns, lines)


def _runs(results: Results) -> Table:
    rows = results.rows
    estimated = (name for row in rows if not row.case.instance.goals for name in row.answer.figures)
    figures = results.experiment.figures or tuple(dict.fromkeys(estimated))
    has_seeds = len({row.run.job.seed for row in rows}) > 1
    has_goals = len({row.goal for row in rows} - {None}) > 1
    columns = ["instance", "method", "seed", "status", "goal", "value", "bound", "gap %"]
    columns += ["reference", *figures, "first s", "near s", "best s", "proof s", "command s", "MB"]
    lines: list[list[Cell]] = [
        [
            row.instance,
            row.label,
            row.run.job.seed if has_seeds else None,
            str(row.answer.status),
            row.goal if has_goals else None,
            amount(row.value),
            None if row.solved else amount(row.bound),
            None if row.solved or not row.bound else percent(row.gap_to_bound),
            amount(row.case.reference.value) if row.case.reference else None,
            *(amount(row.answer.figures.get(name)) for name in figures),
            *(rounded(each, 1) for each in _moments(row)),
            row.answer.peak_mb or None,
        ]
        for row in rows
    ]
    return Table(f"{results.experiment.name}: runs", columns, lines)


def _moments(row: Row) -> list[float | None]:
    plans = [row.first_plan_seconds, row.near_plan_seconds, row.best_plan_seconds]
    return [*plans, row.proof_seconds, row.run.command_seconds]


def _sweeps(results: Results) -> Iterator[Table]:
    swept = (row for row in results.rows if row.case.scaling)
    for fields, rows in grouped(swept, lambda row: _scaling(row).fields).items():
        known = dict.fromkeys(name for row in rows for name in row.answer.figures)
        figures = results.experiment.figures or tuple(known)
        steps = grouped(rows, lambda row: (row.label, _scaling(row).factor))
        labels = [label for label, _ in steps]
        lines = [
            [*step, *_means(steps[step], figures)]
            for step in sorted(steps, key=lambda step: labels.index(step[0]))
        ]
        priced = ", at the unscaled costs" if are_costs(fields) else ""
        title = f"{results.experiment.name}: mean figures as {fields} is scaled{priced}"
        yield Table(title, ["method", "factor", "runs", "answered", *figures], lines)


def _scaling(row: Row) -> Scaling:
    return row.case.scaling or Scaling(fields="", factor=1)


def _means(rows: Rows, figures: Sequence[str]) -> list[Cell]:
    found = [
        row.answer.unscaled_figures if row.run.job.unscaled else row.answer.figures for row in rows
    ]
    answered = list(filter(None, found))
    means = (amount(mean(each.get(name) for each in answered)) for name in figures)
    return [len(rows), len(answered), *means]
