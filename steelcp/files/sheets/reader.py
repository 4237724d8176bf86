"""From grids to the records of each sheet, gathering every error on the way."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from steelcp.core.errors import InputError, quoted, suggest
from steelcp.core.validation import require
from steelcp.files.sheets.cells import Cells, Strip
from steelcp.files.sheets.findings import Findings
from steelcp.files.sheets.grid import Grid, Value
from steelcp.files.sheets.layout import META, Column, Dialect, Kind, Layout, Matrix, Sheet
from steelcp.files.sheets.matching import match_sheets
from steelcp.files.sheets.scanning import Scan, scan
from steelcp.files.sheets.settings import Setting, scan_settings, settings_grid
from steelcp.files.sheets.skipping import data_rows
from steelcp.files.sheets.words import header_key, header_readings, text_in

Entry = dict[str, Any]
_UNREAD = object()


class Reader:
    """`settings` holds what is known of the document already, and what the reading adds."""

    def __init__(
        self, grids: Sequence[Grid], layout: Layout, dialect: Dialect, settings: dict[str, Any]
    ) -> None:
        self.findings = Findings()
        self.settings_grid = settings_grid(grids) if layout.settings else None
        others = [grid for grid in grids if grid is not self.settings_grid]
        self.grids, self.spare = match_sheets(others, layout.sheets, dialect, self.findings)
        self.settings: dict[Column, Setting] = {}
        if self.settings_grid:
            self.settings = scan_settings(self.settings_grid, layout.settings, self.findings)
        _require_columns(dialect.columns or {}, self.grids)
        self.scans = {
            sheet: found
            for sheet, grid in self.grids.items()
            if (found := scan(grid, sheet, dialect.columns, self.findings))
        }
        self.cells = Cells(self._strips(layout), dialect, settings, layout.undated)
        # For each kind of series: the first matrix that has dates over it, and those dates.
        self.dated_series: dict[Column, tuple[Sheet, list[int]]] = {}
        self._known: dict[tuple[Column, Grid, str | None], dict[Value, Any]] = {}

    def value(self, grid: Grid, row: int, index: int, column: Column, unit: str | None) -> Any:
        """None for an empty cell, and for one whose error is now among the findings."""
        cell = grid.at(row, index)
        if cell is None:
            if column.required:
                error = InputError(f"the {column.header} is empty", "Fill it in.")
                self.findings.error(error, grid, row, index)
            return None
        known = self._known.setdefault((column, grid, unit), {})
        if (value := known.get(cell, _UNREAD)) is _UNREAD:
            try:
                value = self.cells.read(cell, column, grid, unit)
                if value is None and column.required:
                    raise InputError(f"the {column.header} is empty", "Fill it in.")
                if value is not None and column.rule is not None:
                    require(column.rule, value)
            except InputError as error:
                self.findings.error(error, grid, row, index)
                return None
            known[cell] = value
        return value

    def entries(self, sheet: Sheet, *, with_meta: bool = False) -> Iterator[tuple[int, Entry]]:
        """Each row of data, with the values of its declared columns."""
        found = self.scans.get(sheet)
        if found is None:
            return
        grid, rows = found.grid, data_rows(found, self.findings)
        columns = [
            (c, i, self._known.setdefault((c, grid, found.units.get(i)), {}))
            for c, i in found.columns.items()
        ]
        extras = self._extras(found, rows) if with_meta else {}
        if self.settings_grid is None:
            self._require_all_or_none(found, rows)
        parts = [c for c in sheet.columns if c.part_of and c in found.columns]
        for row in rows:
            entry, cells = {}, grid.rows[row]
            for column, index, known in columns:
                # Most cells of a large sheet repeat an earlier one.
                value = known.get(cells[index]) if index < len(cells) else None
                if value is None:
                    value = self.value(grid, row, index, column, found.units.get(index))
                if value is not None:
                    entry[column.field] = value
            if parts:
                self._join(entry, parts)
            for name, index in extras.items():
                cell = grid.at(row, index)
                if cell is not None and isinstance(meta := entry.get(META.field, {}), dict):
                    entry[META.field] = meta | {name: text_in(str(cell))}
            yield row, entry

    def _extras(self, found: Scan, rows: Sequence[int]) -> dict[str, int]:
        extras, unknown = {}, []
        for index in found.others:
            header = str(found.grid.at(found.header, index))
            name = header.removeprefix("meta:").strip()
            extras[f"{name} ({index + 1})" if name in extras else name] = index
            if name == header and any(found.grid.at(row, index) is not None for row in rows):
                unknown.append(quoted(name))
        if unknown:
            names = ", ".join(unknown)
            self.findings.note(found.grid, f"not used in planning, and passed on as meta: {names}")
        return extras

    def _join(self, entry: Entry, parts: Sequence[Column]) -> None:
        whole = str(parts[0].part_of)
        texts = [entry.pop(name) for name in (*(c.field for c in parts), whole) if name in entry]
        if texts:
            entry[whole] = self.cells.names.add(whole, " ".join(texts))

    def _require_all_or_none(self, found: Scan, rows: Sequence[int]) -> None:
        """People leave a cell empty to mean "as above", and also to mean "none"."""
        for column, index in found.columns.items():
            empty = (
                [r for r in rows if found.grid.at(r, index) is None] if column.all_or_none else []
            )
            for row in empty if len(empty) < len(rows) else ():
                error = InputError(
                    f"the {column.header} is empty, and other rows have one",
                    "Fill it in, or type - for none.",
                )
                self.findings.error(error, found.grid, row, index)

    def _strips(self, layout: Layout) -> Iterator[Strip]:
        for found in (self.scans[sheet] for sheet in layout.sheets if sheet in self.scans):
            grid = found.grid
            for column, index in found.typed():
                cells = partial(_cells, grid, found.body, [index])
                yield Strip(grid, column, found.units.get(index), cells)
            if isinstance(found.sheet, Matrix) and found.sheet.across.kind is Kind.DAY:
                cells = partial(_cells, grid, [found.header], found.others)
                yield Strip(grid, found.sheet.across, None, cells)
        for column, (row, index, unit) in self.settings.items():
            assert self.settings_grid is not None
            cells = partial(_cells, self.settings_grid, [row], [index])
            yield Strip(self.settings_grid, column, unit, cells)


def _cells(grid: Grid, rows: Sequence[int], columns: Sequence[int]) -> list[Value]:
    return [grid.at(row, column) for row in rows for column in columns]


def _require_columns(named: Mapping[str, str], grids: Mapping[Sheet, Grid]) -> None:
    for name, header in named.items():
        fields = dict.fromkeys(column.field for sheet in grids for column in sheet.columns)
        if name not in fields:
            raise InputError(f"--column names no field {quoted(name)}", suggest(name, fields))
        keys = {
            key
            for grid in grids.values()
            for cells in grid.rows[:100]
            for cell in cells
            for key, _ in header_readings(str(cell))
        }
        if header_key(header) not in keys:
            raise InputError(f"--column: no header is {quoted(header)}", "Copy it from the file.")
