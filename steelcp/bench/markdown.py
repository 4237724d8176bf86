"""A report as Markdown, to paste into a page."""

import re
from collections.abc import Iterable

from steelcp.bench.report import Report
from steelcp.core.table import Cell, Table, cell_text

# An underscore inside a word is no markup.
_MARKUP = re.compile(r"[\\`*|<>\[\]&~]|(?<![^\W_])_|_(?![^\W_])")


def markdown(report: Report) -> str:
    notes = [*report.notes(), *(f"Contradiction: {each}" for each in report.contradictions)]
    blocks = [*map(_table, report.tables()), "\n".join(f"- {_text(note)}" for note in notes)]
    return "\n\n".join(blocks) + "\n"


def _table(table: Table) -> str:
    rules = ["---" if table.is_text(column) else "--:" for column in range(len(table.columns))]
    lines = [_line(table.columns), _line(rules), *map(_line, table.rows)]
    return "\n".join([f"**{_text(table.title)}**", "", *lines])


def _line(cells: Iterable[Cell]) -> str:
    return f"| {' | '.join(map(_text, cells))} |"


def _text(cell: Cell) -> str:
    return _MARKUP.sub(r"\\\g<0>", cell_text(cell))
