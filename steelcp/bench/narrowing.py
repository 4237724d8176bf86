"""Fits a table to a terminal, where a number that is folded over two lines would mislead."""

from steelcp.bench.markdown import cell_text, is_text
from steelcp.core.table import Table

# The first to go comes first. The page and the CSV have them all.
_LESSER_COLUMNS = (
    *("near s", "most s", "best s", "first s", "peak MB", "MB", "plans", "reference"),
    *("proof s", "to bound %", "gap %", "command s"),
)
_BETWEEN_COLUMNS = 3
_WRAPPED_TEXT = 20


def narrowed(table: Table, width: int) -> Table:
    kept = {index: _width(table, index) for index in range(len(table.columns))}
    for name in _LESSER_COLUMNS:
        if name in table.columns and sum(kept.values()) - _BETWEEN_COLUMNS > width:
            del kept[list(table.columns).index(name)]
    rows = [[row[index] for index in kept] for row in table.rows]
    return Table(table.title, [table.columns[index] for index in kept], rows)


def _width(table: Table, index: int) -> int:
    widest = max(map(len, [table.columns[index], *(cell_text(row[index]) for row in table.rows)]))
    return _BETWEEN_COLUMNS + (min(widest, _WRAPPED_TEXT) if is_text(table, index) else widest)
