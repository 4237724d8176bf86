"""Excel's files, as grids."""

import datetime
import html
import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any

from steelcp.core.errors import InputError, quoted
from steelcp.files.sheets.dates import FIRST_YEAR, to_serial
from steelcp.files.sheets.grid import MAX_CELLS, Grid, Value, too_many_cells

MAX_UNZIPPED = 2**30
MAX_ROWS, MAX_COLUMNS, MAX_CHARACTERS = 2**20, 2**14, 2**15 - 1

_FILLED = re.compile(rb'<c [^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')
_FAULTY = re.compile(
    rb'<c (?=[^>]*?\br="([A-Z]{1,3})(\d+)")(?:[^>]*\bt="e"[^>]*(?<!/)>.*?<v>([^<]*)'
    rb'|(?![^>]*\bt="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>)',
    re.DOTALL,
)
_WIDEST = 50
_MOST_HELD = 4_000_000


def loads(data: bytes) -> list[Grid]:
    """The sheets of an .xlsx, .xls, .xlsb or .ods file. A formula gives its saved value."""
    import python_calamine as calamine

    try:
        faults = dict(_faulty_cells(data)) if data.startswith(b"PK") else {}
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [s.name for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
        return [_grid(book.get_sheet_by_name(name), faults.get(name, [])) for name in names]
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"this is no workbook, or it is damaged or has a password ({error})",
            "Save it again from Excel as .xlsx, with no password.",
        ) from None


def _grid(sheet: Any, faults: Sequence[tuple[int, int, str]]) -> Grid:
    if sheet.end and (sheet.end[0] + 1) * (sheet.end[1] + 1) > MAX_CELLS:
        raise too_many_cells()
    rows = [list(map(_value, row)) for row in sheet.to_python(skip_empty_area=False)]
    for row, column, text in faults:
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [None] * (column + 1 - len(rows[row]))
        rows[row][column] = text
    # A cell that is merged down stands for each of its rows.
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        for cells in rows[top + 1 : bottom + 1] if left == right else ():
            if left < min(len(cells), len(rows[top])) and any(c is not None for c in cells):
                cells[left] = rows[top][left]
    return Grid(sheet.name, rows, f"sheet {quoted(sheet.name)}")


def _value(cell: object) -> Value:
    if type(cell) is str:
        return cell.strip() or None
    if type(cell) is float:
        # Excel shows 15 digits; the rest is the noise of its arithmetic.
        return int(cell) if cell.is_integer() else Decimal(f"{cell:.15g}")
    if isinstance(cell, datetime.date) and cell.year < FIRST_YEAR:
        return _value(to_serial(cell))
    if isinstance(cell, datetime.datetime):
        return (cell + datetime.timedelta(seconds=0.5)).replace(microsecond=0)
    if isinstance(cell, datetime.time):
        cell = datetime.datetime.combine(datetime.date.min, cell) - datetime.datetime.min
    if isinstance(cell, datetime.timedelta):
        return f"{round(cell.total_seconds())} s"
    if isinstance(cell, bool):
        return str(cell).lower()
    return cell if isinstance(cell, int | datetime.date) else None


def _faulty_cells(data: bytes) -> Iterator[tuple[str, list[tuple[int, int, str]]]]:
    """Each sheet's errors, and formulas never calculated. The library reads both as empty."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_UNZIPPED:
            raise too_many_cells()
        for name, part in _sheet_parts(archive):
            xml = archive.read(part)
            _refuse_vast(xml)
            found = _FAULTY.findall(xml) if b't="e"' in xml or b"<f" in xml else []
            yield name, [(int(r) - 1, _index(c), text.decode() or "=") for c, r, text in found]


def _sheet_parts(archive: zipfile.ZipFile) -> Iterator[tuple[str, str]]:
    def tags(part: str, tag: str) -> list[dict[str, str]]:
        text = archive.read(part).decode(errors="replace") if part in archive.namelist() else ""
        found = re.findall(rf"<(?:\w+:)?{tag} [^>]*>", text)
        return [dict(re.findall(r'(\w+)="([^"]*)"', each)) for each in found]

    links = {t["Id"]: t["Target"] for t in tags("xl/_rels/workbook.xml.rels", "Relationship")}
    for sheet in tags("xl/workbook.xml", "sheet"):
        part = "xl/" + links.get(sheet.get("id", ""), "").removeprefix("/xl/")
        if part in archive.namelist():
            yield html.unescape(sheet["name"]), part


def _refuse_vast(xml: bytes) -> None:
    """The library sets memory aside for every cell up to the farthest one."""
    rows, columns = 0, set()
    for match in _FILLED.finditer(xml) if re.search(rb'<c [^>]*?\br="[A-Z]{2}', xml) else ():
        rows = max(rows, int(match[2]))
        columns.add(match[1])
    if rows * (max(map(_index, columns), default=0) + 1) > MAX_CELLS:
        raise too_many_cells()


def _index(letters: bytes) -> int:
    return sum((code - 64) * 26**place for place, code in enumerate(reversed(letters))) - 1


def dumps(grids: Sequence[Grid]) -> bytes:
    """A sheet for each grid, whose first row is its header. Text never becomes a formula."""
    import xlsxwriter

    for grid in grids:
        _require_fit(grid)
    file = io.BytesIO()
    # Holding the cells is faster, since a text that repeats is then written once.
    is_vast = sum(len(grid.rows) * len(grid.rows[0]) for grid in grids) > _MOST_HELD
    with xlsxwriter.Workbook(file, {"constant_memory": is_vast}) as book:
        # A fixed date, so that the same content gives the same file.
        book.set_properties({"created": datetime.datetime(2000, 1, 1)})
        for grid in grids:
            _write_sheet(book, grid)
    return file.getvalue()


def _require_fit(grid: Grid) -> None:
    longest = max((len(c) for row in grid.rows for c in row if type(c) is str), default=0)
    for size, limit, what in (
        (len(grid.rows), MAX_ROWS, "rows"),
        (len(grid.rows[0]), MAX_COLUMNS, "columns"),
        (longest, MAX_CHARACTERS, "characters in a cell"),
    ):
        if size > limit:
            raise InputError(
                f"the sheet {quoted(grid.name)} has {size:,} {what}, and Excel takes {limit:,}",
                "Save it as CSV or JSON.",
            )


def _write_sheet(book: Any, grid: Grid) -> None:
    sheet = book.add_worksheet(grid.name)
    for column in range(len(grid.rows[0])):
        texts = [str(grid.at(row, column) or "") for row in range(min(len(grid.rows), 500))]
        widest = max(len(text.encode("gb18030", "replace")) for text in texts)
        sheet.set_column(column, column, min(_WIDEST, max(6, widest + 3)))
    sheet.freeze_panes(1, 0)
    sheet.repeat_rows(0)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.hide_gridlines(0)
    sheet.set_footer("&L&A&R&P / &N")
    if len(grid.rows) > _WIDEST // 2:
        sheet.autofilter(0, 0, len(grid.rows) - 1, len(grid.rows[0]) - 1)
    header = {"bold": True, "bottom": 1, "bg_color": "#E8E8E8"}
    styles = [_styles(book, header), _styles(book, {})]
    for row, cells in enumerate(grid.rows):
        style = styles[row > 0]
        for column, cell in enumerate(cells):
            if isinstance(cell, str):
                # The library would take such a text for its own markup.
                text = f"'{cell}" if cell.startswith("<r>") else cell
                sheet.write_string(row, column, text, style[str])
            elif isinstance(cell, datetime.date):
                sheet.write_datetime(row, column, cell, style[type(cell)])
            elif cell is not None:
                sheet.write_number(row, column, float(cell), style[float])


def _styles(book: Any, look: dict[str, Any]) -> dict[type, Any]:
    shown: dict[type, str] = {datetime.date: "yyyy-mm-dd", datetime.datetime: "yyyy-mm-dd hh:mm:ss"}
    return {
        kind: book.add_format(look | {"num_format": shown.get(kind, "General")})
        for kind in (str, float, *shown)
    }
