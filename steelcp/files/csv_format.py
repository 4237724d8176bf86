"""CSV that a spreadsheet opens as it was meant."""

import csv
import io

from steelcp.core.numbers import digits
from steelcp.core.table import Cell, Table

_FORMULA_STARTS = ("=", "+", "-", "@")


def dumps(table: Table) -> str:
    text = io.StringIO()
    # Without the mark, Excel reads UTF-8 as the local code page.
    text.write("\ufeff")
    writer = csv.writer(text)
    writer.writerow(table.columns)
    writer.writerows([_cell(cell) for cell in row] for row in table.rows)
    return text.getvalue()


def _cell(cell: Cell) -> str:
    if cell is None:
        return ""
    if not isinstance(cell, str):
        return digits(cell)
    return f"'{cell}" if cell.lstrip().startswith(_FORMULA_STARTS) else cell
