"""Tells a table's rows of data from its totals, notes and repeated headers."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from steelcp.core.errors import InputError, quoted
from steelcp.files.sheets.doubts import refuse_headings, refuse_telling_headers
from steelcp.files.sheets.findings import Findings
from steelcp.files.sheets.grid import Value, letter
from steelcp.files.sheets.layout import Matrix
from steelcp.files.sheets.numerals import numeral
from steelcp.files.sheets.scanning import Scan
from steelcp.files.sheets.words import LITERAL, is_total, mentions_total

_TOTAL, _NOTE = "as a total", "as a note"
# What a ruled line is drawn with.
_RULE = "-=_:`"


def data_rows(scan: Scan, findings: Findings) -> list[int]:
    grid, rows = scan.grid, list[int]()
    required = [index for column, index in scan.columns.items() if column.required]
    words = [index for column, index in scan.columns.items() if column.is_textual]
    header = list(grid.rows[scan.header])
    last = next((r for r in reversed(scan.body) if any(c is not None for c in grid.rows[r])), 0)
    notes, since = [], 0
    for row in scan.body:
        cells = grid.rows[row]
        filled = [cell for cell in cells if cell is not None]
        if not filled:
            continue
        is_whole = len(filled) == len(cells) >= len(header) or all(
            grid.at(row, index) is not None for index in required
        )
        said = _says_total(filled)
        may_be_total = said or (
            (row == last or not is_whole) and all(grid.at(row, index) is None for index in words)
        )
        reason = None
        if cells == header:
            reason = "as a repeated header"
        elif may_be_total and _is_total(scan, row, said, is_whole, (rows[since:], rows)):
            reason, since = _TOTAL, len(rows)
        elif _is_note(scan, row, filled, is_whole):
            reason = _NOTE
            notes.append(row)
        if reason:
            findings.skip(grid, row, reason)
        else:
            rows.append(row)
    refuse_headings(scan, [row for row in notes if rows and row < rows[-1]], findings)
    refuse_telling_headers(scan, rows, findings)
    _report_unheaded(scan, rows, findings)
    return rows


def _says_total(filled: Sequence[Value]) -> str | None:
    for cell in filled[:3]:
        if type(cell) is str and cell[0] != LITERAL and mentions_total(cell):
            return cell
    return None


def _is_total(
    scan: Scan, row: int, said: str | None, is_whole: bool, above: Sequence[Sequence[int]]
) -> bool:
    """A name may hold the word "total", and a total may have no word, so the sums decide."""
    grid = scan.grid
    numbers = [i for c, i in scan.typed() if not c.is_textual and grid.at(row, i) is not None]
    names = [i for c, i in scan.columns.items() if c.is_textual]
    if said is None:
        differs = not is_whole or any(grid.at(r, i) for r in above[1][-1:] for i in names)
        return differs and any(
            len(rows) > 1 and numbers and all(_sums(scan, row, rows, numbers)) for rows in above
        )
    if not is_whole or any(grid.at(row, index) == said for index in numbers):
        return True
    if is_total(said) and sum(grid.at(row, index) is not None for index in names) < 2:
        return True
    # One number may equal a sum by chance, in the row of a mark like SUM-3.
    enough = all if " " not in said and any(map(str.isdigit, said)) else any
    return any(len(rows) > 1 and enough(_sums(scan, row, rows, numbers)) for rows in above)


def _sums(scan: Scan, row: int, rows: Sequence[int], columns: Sequence[int]) -> Iterator[bool]:
    for index in columns:
        yield any(
            0
            != _roughly(scan.grid.at(row, index), mark)
            == sum(_roughly(scan.grid.at(each, index), mark) for each in rows)
            for mark in ".,"
        )


def _roughly(cell: Value, mark: str) -> Decimal:
    if isinstance(cell, int | Decimal):
        return Decimal(cell)
    found = numeral(cell) if isinstance(cell, str) else None
    return Decimal(str(float(found.readings.get(mark, 0)))) if found else Decimal(0)


def _is_note(scan: Scan, row: int, filled: Sequence[Value], is_whole: bool) -> bool:
    first = filled[0]
    if not isinstance(first, str) or first[0] == LITERAL:
        return False
    if first[0] in _RULE and all(
        isinstance(cell, str) and len(cell) > 2 and not cell.strip(_RULE) for cell in filled
    ):
        return True
    if first.startswith(("# ", "//")) and not is_whole:
        return True
    if len(filled) > 1 or ((found := numeral(first)) and found.unit is None):
        return False
    if isinstance(scan.sheet, Matrix):
        # A name with no values is a row all the same; a sentence is not.
        return not is_whole or first.count(" ") > 2 or first.startswith("#")
    in_numbers = any(scan.grid.at(row, i) for c, i in scan.columns.items() if not c.is_textual)
    return not (found and in_numbers) and (not is_whole or in_numbers)


def _report_unheaded(scan: Scan, rows: Sequence[int], findings: Findings) -> None:
    grid, headed = scan.grid, {*scan.columns.values(), *scan.others}
    width, unused = len(grid.rows[scan.header]), set()
    spare = [index for index in range(width) if index not in headed]
    for row in rows:
        for index in (*spare, *range(width, len(grid.rows[row]))):
            if grid.at(row, index) is None:
                continue
            if grid.separator and index >= width:
                error = InputError(
                    "the row has more cells than the header",
                    f"Put a value that holds {quoted(grid.separator)} in double quotes.",
                )
                findings.error(error, grid, row)
            else:
                unused.add(index)
    for index in sorted(unused):
        findings.note(grid, f"column {letter(index)} has no header, and is not used")
