"""The headers and the values of a matrix."""

import datetime
import re
from collections.abc import Mapping
from typing import Any

from steelcp.core.errors import InputError, quoted
from steelcp.files.sheets.dates import date_readings
from steelcp.files.sheets.grid import Value
from steelcp.files.sheets.layout import Kind, Matrix
from steelcp.files.sheets.reader import Reader
from steelcp.files.sheets.words import is_note, is_total


def headers_of(reader: Reader, sheet: Matrix) -> dict[Any, int]:
    """The column of each name, or of each place in a series from 0."""
    found = reader.scans[sheet]
    grid, row, cells = found.grid, found.header, {}
    for index in found.others:
        cell = grid.at(row, index)
        if is_total(str(cell)) or is_note(str(cell)):
            reader.findings.note(grid, f"the column {quoted(cell)} is not used")
        else:
            cells[index] = cell
    if sheet.is_series:
        return dict(enumerate(_in_order(reader, sheet, cells)))
    headers: dict[Any, int] = {}
    for index in cells:
        name = reader.value(grid, row, index, sheet.across, None)
        if name is not None and headers.setdefault(name, index) != index:
            error = InputError(f"{quoted(name)} heads two columns", "Keep one.")
            reader.findings.error(error, grid, row, index)
    return headers


def _in_order(reader: Reader, sheet: Matrix, cells: Mapping[int, Value]) -> list[int]:
    """Days go by their numbers or dates. Periods stand in order, unless numbers or dates say it."""
    found = reader.scans[sheet]
    numbers: dict[int, Any] = {}
    for index, cell in cells.items():
        if (counted := _number_in(str(cell))) is not None:
            numbers[index] = counted
        elif sheet.across.kind is Kind.DAY:
            numbers[index] = reader.value(found.grid, found.header, index, sheet.across, None)
        elif isinstance(cell, datetime.date):
            numbers[index] = cell.toordinal()
        elif len(readings := set(date_readings(str(cell), None).values())) == 1:
            numbers[index] = readings.pop().toordinal()
    if len(numbers) < len(cells) or None in numbers.values():
        return list(cells)
    ordered, expected = sorted(cells, key=numbers.__getitem__), range(1, len(cells) + 1)
    if [numbers[index] for index in ordered] == list(expected):
        return ordered
    if sheet.across.kind is not Kind.DAY and len(set(numbers.values())) == len(cells):
        # Dates, or weeks of the year, which may wrap round.
        if min(numbers.values()) <= 9999:
            return list(cells)
        _require_same_dates(reader, sheet, sorted(numbers.values()))
        return ordered
    noun, lacking = sheet.across.header, min(set(expected) - set(numbers.values()))
    error = InputError(f"no column is for {noun} {lacking}", f"Give each {noun} one column.")
    reader.findings.error(error, found.grid, found.header)
    return list(cells)


def _number_in(header: str) -> int | None:
    """That of "Week 3" or "3". The one in "Mar 3" counts the days of a month."""
    found = re.fullmatch(r"([^\W\d]*)[ _]?([0-9]{1,4})(?:\.0)?[^\W\d]?", header)
    return int(found[2]) if found and not date_readings(f"1 {found[1]} 2000", None) else None


def _require_same_dates(reader: Reader, sheet: Matrix, days: list[int]) -> None:
    first, first_days = reader.dated_series.setdefault(sheet.across, (sheet, days))
    for place, (day, other) in enumerate(zip(days, first_days, strict=False), 1):
        if day != other:
            here, there = map(datetime.date.fromordinal, (day, other))
            cause = f"{sheet.across.header} {place} is {here} here, and {there} in {first.name}"
            found = reader.scans[sheet]
            error = InputError(cause, "Give both sheets the same dates.")
            reader.findings.error(error, found.grid, found.header)
            return


def values_in(reader: Reader, sheet: Matrix, row: int, headers: Mapping[Any, int]) -> Any:
    """A list for a series, else the filled cells by name. None for a series with no values."""
    found = reader.scans[sheet]
    grid, cell = found.grid, sheet.cell
    cells, width, unit = grid.rows[row], len(grid.rows[row]), found.units.get
    filled = {name: i for name, i in headers.items() if i < width and cells[i] is not None}
    if not filled:
        return None if sheet.is_series and cell.blank is None else _blanks(sheet, headers)
    if not sheet.is_series:
        read = {name: reader.value(grid, row, i, cell, unit(i)) for name, i in filled.items()}
        return {name: value for name, value in read.items() if value is not None}
    series = [reader.value(grid, row, i, cell, unit(i)) for i in headers.values()]
    return [cell.blank or 0 if value is None else value for value in series]


def _blanks(sheet: Matrix, headers: Mapping[Any, int]) -> Any:
    return [sheet.cell.blank] * len(headers) if sheet.is_series else {}
