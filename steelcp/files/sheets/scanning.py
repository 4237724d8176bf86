"""Finds a sheet's table: its header row, and which column is which."""

import difflib
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from steelcp.core.errors import InputError, quoted
from steelcp.core.records import require_within
from steelcp.files.sheets.findings import Findings
from steelcp.files.sheets.grid import Grid, Value, letter
from steelcp.files.sheets.layout import META, Column, Matrix, Rows, Sheet
from steelcp.files.sheets.units import unit_named
from steelcp.files.sheets.words import DASHES, header_key, header_keys, header_readings, lone_unit

_HEADER_WITHIN = 100
_UNIT_HEADERS = header_keys("unit", "units,uom,length unit,einheit,單位,单位")


@dataclass(eq=False)
class Scan:
    grid: Grid
    sheet: Sheet
    header: int
    columns: dict[Column, int] = field(default_factory=dict)
    # The units that headers name, by column.
    units: dict[int, str] = field(default_factory=dict)
    # Columns with a header that the sheet does not declare.
    others: list[int] = field(default_factory=list)
    has_units_row: bool = False

    @property
    def body(self) -> range:
        return range(self.header + 1 + self.has_units_row, len(self.grid.rows))

    def typed(self) -> list[tuple[Column, int]]:
        """Each column that is read by a declared kind."""
        cells = (
            [(self.sheet.cell, i) for i in self.others] if isinstance(self.sheet, Matrix) else []
        )
        return [*self.columns.items(), *cells]


class Headers:
    """The headers under which some columns go."""

    def __init__(self, columns: Iterable[Column], named: Mapping[str, str] = {}) -> None:
        self._known: dict[str, tuple[Column, int]] = {}
        self._named: dict[str, Column] = {}
        for column in columns:
            for rank, key in enumerate(header_keys(column.field, column.aliases)):
                self._known.setdefault(key, (column, rank))
            if column.field in named:
                self._named[header_key(named[column.field])] = column

    def match(self, cell: Value) -> tuple[Column, int, str | None] | None:
        """The column that a header stands for, how unlikely that is, and its unit."""
        readings = header_readings(str(cell)) if cell is not None else []
        for key, _ in readings:
            if key in self._named:
                return self._named[key], -1, readings[-1][1]
        for key, unit in readings:
            if key in self._known:
                return *self._known[key], unit
        return None


def near_miss(text: str, known: Collection[str]) -> str | None:
    """The known name of which `text` is so nearly a copy that it must be a slip."""
    keys = {header_key(name): name for name in known}
    found = difflib.get_close_matches(header_key(text[:100]), keys, n=1, cutoff=0.85)
    return keys[found[0]] if found else None


def header_row(grid: Grid, sheet: Sheet, named: Mapping[str, str]) -> tuple[int, bool]:
    """The likeliest header row, and whether it has every required column."""
    headers, required = Headers(sheet.columns, named), {c for c in sheet.columns if c.required}
    best, most = 0, (-1, -1, False)
    for row, cells in enumerate(grid.rows[:_HEADER_WITHIN]):
        found = {match[0] for cell in cells if (match := headers.match(cell))}
        filled = sum(cell is not None for cell in cells)
        score = (len(found & required), len(found), filled > 1)
        if isinstance(sheet, Matrix) and not found and filled > 1 and cells[0] is None:
            # A matrix with an empty corner.
            score = (0, 1, True)
        if score > most:
            best, most = row, score
    return best, most[0] == len(required)


def scan(
    grid: Grid, sheet: Sheet, named: Mapping[str, str] | None, findings: Findings
) -> Scan | None:
    """None if a required column is missing or in doubt. `named` is None where none can be."""
    _refuse_vast(grid, sheet)
    found = Scan(grid, sheet, header_row(grid, sheet, named or {})[0])
    is_clear = _assign(found, named, findings)
    if isinstance(sheet, Matrix):
        _take_corner(found)
        _spread_unit(found, sheet)
    _take_units_row(found, findings)
    _refuse_units_by_row(found, findings)
    cells = grid.rows[found.header]
    missing = [column for column in sheet.columns if column not in found.columns]
    seen = ", ".join([quoted(cell) for cell in cells if cell is not None][:12])
    for column in missing:
        if column.required:
            is_clear = False
            findings.error(
                InputError(
                    f"no header names the {column.header}; this row has {seen}",
                    f"Head its column {quoted(column.header)}{_or_option(column, named)}.",
                ),
                grid,
                found.header,
            )
    for index in found.others if not isinstance(sheet, Matrix) and is_clear else ():
        if meant := near_miss(str(cells[index]), [column.header for column in missing]):
            fix = f"Did you mean {quoted(meant)}? If not, head it 'meta: {cells[index]}'."
            error = InputError(f"unknown column {quoted(cells[index])}", fix)
            findings.error(error, grid, found.header, index)
    for row in range(found.header if is_clear else 0):
        if any(cell is not None for cell in grid.rows[row]):
            findings.skip(grid, row, "above the header")
    return found if is_clear else None


def _refuse_vast(grid: Grid, sheet: Sheet) -> None:
    """Up to half the rows may be totals and notes. The record's own limit is the exact one."""
    if isinstance(sheet, Rows) and sheet.most and len(grid.rows) > 2 * sheet.most:
        filled = sum(map(any, grid.rows))
        if filled > 2 * sheet.most + _HEADER_WITHIN:
            require_within(filled, sheet.most, "rows", grid.label)


def _or_option(column: Column, named: Mapping[str, str] | None) -> str:
    return "" if named is None else f", or give --column {column.field}=HEADER"


def _assign(found: Scan, named: Mapping[str, str] | None, findings: Findings) -> bool:
    sheet, cells = found.sheet, found.grid.rows[found.header]
    is_matrix = isinstance(sheet, Matrix)
    headers = Headers(sheet.columns if is_matrix else (*sheet.columns, META), named or {})
    candidates: dict[Column, list[tuple[int, int]]] = defaultdict(list)
    for index, cell in enumerate(cells):
        if not str(cell).startswith(("meta:", "'")) and (match := headers.match(cell)):
            column, rank, unit = match
            candidates[column].append((rank, index))
            if unit:
                found.units[index] = unit
    is_clear = True
    for column, ranked in candidates.items():
        (rank, index), *rivals = sorted(ranked)
        found.columns[column] = index
        # Text that is not used is passed on; a second length or quantity is a doubt.
        doubts = [i for r, i in rivals if r == rank or not (column.is_textual or rank < 0)]
        if doubts and not is_matrix and not _are_copies(found, [index, *doubts]):
            is_clear = False
            both = " and ".join(f"{quoted(cells[i])} ({letter(i)})" for i in (index, doubts[0]))
            fix = f"Rename one{_or_option(column, named)}."
            error = InputError(f"both {both} may be the {column.header}", fix)
            findings.error(error, found.grid, found.header)
    taken = set(found.columns.values())
    found.others = [i for i, cell in enumerate(cells) if cell is not None and i not in taken]
    return is_clear


def _are_copies(found: Scan, columns: Sequence[int]) -> bool:
    return all(len({found.grid.at(row, i) for i in columns}) == 1 for row in found.body)


def _take_units_row(found: Scan, findings: Findings) -> None:
    """Exports give the units in a row below the header, with a dash where there is none."""
    grid, row = found.grid, found.header + 1
    typed = found.typed() if row < len(grid.rows) else []
    cells = {i: str(cell) for _, i in typed if (cell := grid.at(row, i)) is not None}
    units = {i: lone_unit(cell) for i, cell in cells.items() if cell not in DASHES}
    is_named = any(column.is_textual and i in units for column, i in typed)
    if not cells or is_named or None in units.values():
        return
    found.has_units_row = True
    findings.note(grid, f"row {row + 1} is read as the columns' units")
    for index, unit in units.items():
        if unit and found.units.setdefault(index, unit) != unit:
            cause = f"the header says {found.units[index]}, and this cell {unit}"
            findings.error(InputError(cause, "Keep one."), grid, row, index)


def _refuse_units_by_row(found: Scan, findings: Findings) -> None:
    """Passed on as meta, such a column would leave metres and millimetres alike."""
    grid = found.grid
    for index in found.others:
        if header_key(str(grid.at(found.header, index))) not in _UNIT_HEADERS:
            continue
        units = {unit_named(str(grid.at(row, index))) for row in found.body}
        for column in found.columns:
            if column.measure and len(units & column.measure.sizes.keys()) > 1:
                fix = f"Type each unit beside its {column.header}, like 1.2 m, or use one."
                findings.error(
                    InputError("the rows differ in unit", fix), grid, found.header, index
                )


def _take_corner(found: Scan) -> None:
    """People head a matrix's column of names with anything, such as `from \\ to`, or nothing."""
    missing = [column for column in found.sheet.columns if column not in found.columns]
    grid, taken = found.grid, set(found.columns.values())
    free = (
        index
        for index in range(len(grid.rows[found.header]))
        if index not in taken and any(grid.at(row, index) is not None for row in found.body)
    )
    if len(missing) == 1 and (index := next(free, None)) is not None:
        found.columns[missing[0]] = index
        found.others = [other for other in found.others if other != index]


def _spread_unit(found: Scan, sheet: Matrix) -> None:
    """The unit of a matrix stands in its corner, or in its sheet's name."""
    corners = [found.grid.at(found.header, index) for index in found.columns.values()]
    for text in (*corners, found.grid.name):
        for _, unit in header_readings(str(text)):
            if unit and sheet.cell.measure and unit in sheet.cell.measure.sizes:
                found.units |= dict.fromkeys(found.others, unit)
