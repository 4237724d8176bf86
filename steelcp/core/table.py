"""A table as a problem describes it, for any renderer to draw."""

from collections.abc import Sequence
from dataclasses import dataclass

from steelcp.core.numbers import Number

Cell = str | Number | None


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]

    def without_empty_columns(self) -> "Table":
        kept = [i for i in range(len(self.columns)) if any(row[i] is not None for row in self.rows)]
        columns = [self.columns[i] for i in kept]
        return Table(self.title, columns, [[row[i] for i in kept] for row in self.rows])
