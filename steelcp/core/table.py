"""A table as a problem describes it, for any renderer to draw."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

from steelcp.core.numbers import Number

Cell = str | Number | None


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]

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
        columns = [self.columns[i] for i in kept]
        return Table(self.title, columns, [[row[i] for i in kept] for row in self.rows])
