"""How far the estimates of several methods lie apart."""

from collections.abc import Iterable, Iterator, Sequence

from steelcp.bench.cells import percent
from steelcp.bench.rows import Results, Row, grouped, paired
from steelcp.core.table import Cell, Table


def differences(results: Results) -> Iterator[Table]:
    """The first method against each other one, over all instances; a row for each factor."""
    rows = [row for row in results.rows if not row.case.instance.goals and row.answer.figures]
    if not rows:
        return
    figures = results.experiment.figures or tuple(rows[0].answer.figures)
    lines: list[list[Cell]] = []
    first = [row for row in rows if row.label == rows[0].label]
    for (scaling, label), own in grouped(rows, lambda row: (row.case.scaling, row.label)).items():
        if label != rows[0].label and (pairs := paired(first, own)):
            step: list[Cell] = [scaling.fields, scaling.factor] if scaling else [None, None]
            measures = (cell for name in figures for cell in _measures(pairs, name))
            lines.append([label, *step, len(pairs), *measures])
    columns = ["against", "scaled", "factor", "pairs"]
    columns += [heading for name in figures for heading in (f"{name} %", "± %")]
    title = f"{results.experiment.name}: the largest differences of {rows[0].label}"
    yield Table(title, columns, lines)


def _measures(pairs: Sequence[tuple[Row, Row]], name: str) -> list[Cell]:
    """The largest relative difference, and the widest 95% margin of the method compared with."""
    values = [(own.answer.figures.get(name), to.answer.figures.get(name)) for own, to in pairs]
    intervals = filter(None, (to.answer.intervals.get(name) for _, to in pairs))
    return [
        _largest(abs(own / to - 1) for own, to in values if own is not None and to),
        _largest((high - low) / (high + low) for low, high in intervals if high + low > 0),
    ]


def _largest(shares: Iterable[float]) -> Cell:
    return percent(max(shares, default=None))
