"""Which grid is which sheet of a layout."""

import re
from collections.abc import Sequence
from functools import partial

from steelcp.core.errors import InputError, quoted, suggest
from steelcp.files.sheets.findings import Findings
from steelcp.files.sheets.grid import Grid
from steelcp.files.sheets.layout import Dialect, Rows, Sheet
from steelcp.files.sheets.scanning import header_row, near_miss
from steelcp.files.sheets.words import header_key, header_keys, header_readings


def is_named(grid: Grid, sheet: Sheet) -> bool:
    keys = [key.removesuffix("s") for key in header_keys(sheet.name, sheet.aliases)]
    return any(key.removesuffix("s") in keys for key, _ in header_readings(grid.name))


def match_sheets(
    grids: Sequence[Grid], sheets: Sequence[Sheet], dialect: Dialect, findings: Findings
) -> tuple[dict[Sheet, Grid], list[Grid]]:
    """Sheets are known by name, and a required list by its headers too. The rest is returned."""
    found, spare = dict[Sheet, Grid](), list(grids)
    if dialect.sheet is not None:
        found[sheets[0]] = _picked(grids, dialect.sheet)
        spare.remove(found[sheets[0]])
    for fits in (is_named, partial(_has_headers, sheets[0], dialect)):
        for sheet in (sheet for sheet in sheets if sheet not in found):
            fitting = [grid for grid in spare if fits(grid, sheet)]
            if len(fitting) > 1:
                raise _rivals(fitting, sheet, sheet is sheets[0])
            if fitting:
                found[sheet] = spare.pop(spare.index(fitting[0]))
    if len(grids) == len(spare) == 1:
        found[sheets[0]] = spare.pop()
    for grid in spare:
        if meant := near_miss(grid.name, [sheet.name for sheet in sheets if sheet not in found]):
            findings.error(InputError("unknown sheet", f"Did you mean {quoted(meant)}?"), grid)
    return found, spare


def _has_headers(first: Sheet, dialect: Dialect, grid: Grid, sheet: Sheet) -> bool:
    is_telling = sheet is first or sum(column.required for column in sheet.columns) > 1
    is_sought = sheet.required and isinstance(sheet, Rows) and is_telling
    return is_sought and header_row(grid, sheet, dialect.columns or {})[1]


def _picked(grids: Sequence[Grid], name: str) -> Grid:
    for grid in grids:
        if header_key(grid.name) == header_key(re.sub(r"\.csv$", "", name)):
            return grid
    fix = suggest(name, [grid.name for grid in grids]) if grids[0].name else "Leave out --sheet."
    raise InputError(f"there is no sheet {quoted(name)}", fix)


def _rivals(grids: Sequence[Grid], sheet: Sheet, can_be_picked: bool) -> InputError:
    names = " and ".join(grid.label for grid in grids[:5])
    fix = "Pick one with --sheet NAME." if can_be_picked else "Keep one."
    return InputError(f"{names} may each be the {sheet.name.lower()}", fix)
