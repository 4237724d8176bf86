"""Sets a store beside an earlier one, to show what has got worse."""

from collections.abc import Iterator, Sequence

from steelcp.bench.cells import amount, percent, rounded, shifted_geometric_mean
from steelcp.bench.rows import Results, Row, all_rows, grouped
from steelcp.bench.tables import Duel
from steelcp.core.numbers import show
from steelcp.core.table import Cell, Table

REGRESSIONS = "Regressions"

# A proof has slowed if it takes this many times as long, and these seconds more.
_SLOWER, _NOISE_SECONDS = 1.5, 0.5


def comparison(results: Sequence[Results], earlier: Sequence[Results], name: str) -> list[Table]:
    """Runs are paired by their instance's content, their method's label and their seed."""
    old = grouped(all_rows(earlier), _trial)
    summary: list[list[Cell]] = []
    regressions: list[list[Cell]] = []
    for each in results:
        for label, rows in grouped(each.rows, lambda row: row.label).items():
            pairs = [(row, _closest(row, old[_trial(row)])) for row in rows if _trial(row) in old]
            summary.append([each.experiment.name, label, len(pairs), *_changes(pairs)])
            regressions += [[new.title, what] for new, was in pairs for what in _worse(new, was)]
    columns = ["experiment", "method", "pairs", "better", "worse", "mean gain %"]
    columns += ["solved before", "solved now", "mean s before", "mean s now"]
    found = [Table(f"Against {name}", columns, summary)]
    return found + [Table(REGRESSIONS, ["run", "change"], regressions)] * bool(regressions)


def _trial(row: Row) -> tuple[str, str, int]:
    return row.case.instance.id, row.label, row.run.job.seed


def _limits(row: Row) -> tuple[float, int]:
    return row.run.job.time_limit, row.run.job.threads


def _closest(row: Row, candidates: Sequence[Row]) -> Row:
    return min(candidates, key=lambda other: _limits(other) != _limits(row))


def _changes(pairs: Sequence[tuple[Row, Row]]) -> list[Cell]:
    if not pairs:
        return [None] * 7
    duel, (new, old) = Duel.of(pairs), zip(*pairs, strict=True)
    solved = [sum(row.solved for row in side) for side in (old, new)]
    times = [shifted_geometric_mean(row.charged_seconds for row in side) for side in (old, new)]
    return [duel.better, duel.worse, percent(duel.gain), *solved, *map(rounded, times)]


def _worse(new: Row, old: Row) -> Iterator[str]:
    limits = "" if _limits(new) == _limits(old) else ", under other limits"
    if old.beats(new) or (old.solved and not new.solved) or (new.failed and not old.failed):
        yield f"{_outcome(old)} before, {_outcome(new)} now{limits}"
    elif new.solved and new.charged_seconds > _SLOWER * old.charged_seconds + _NOISE_SECONDS:
        times = f"{old.charged_seconds:.1f} s before, {new.charged_seconds:.1f} s now"
        yield f"proven in {times}{limits}"


def _outcome(row: Row) -> str:
    value = amount(row.value)
    return str(row.answer.status) + ("" if value is None else f" {row.goal} {show(value)}")
