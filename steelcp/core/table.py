"""A table as a problem describes it, for any renderer to draw."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

from steelcp.core.errors import printable
from steelcp.core.numbers import Number, show

Cell = str | Number | None


def cell_text(cell: Cell) -> str:
    return "" if cell is None else printable(cell) if isinstance(cell, str) else show(cell)


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]

    def is_text(self, column: int) -> bool:
        return any(isinstance(row[column], str) for row in self.rows)

    def with_changed(self, columns: Collection[str], change: Callable[[Any], Cell]) -> "Table":
        """The cells of these columns are changed, unless they are empty."""
        chosen = [name in columns for name in self.columns]
        rows = [
            [change(c) if hit and c is not None else c for c, hit in zip(r, chosen, strict=True)]
            for r in self.rows
        ]
        return Table(self.title, self.columns, rows)

    def without_empty_columns(self) -> "Table":
        kept = [i for i in range(len(self.columns)) if any(row[i] is not None for row in self.rows)]
        return self.with_only(kept)

    def with_only(self, kept: Sequence[int]) -> "Table":
        columns = [self.columns[i] for i in kept]
        return Table(self.title, columns, [[row[i] for i in kept] for row in self.rows])
