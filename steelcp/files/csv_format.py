"""CSV as people save it, and CSV that a spreadsheet opens as it was meant."""

import csv
import datetime
import io
import re
from collections.abc import Iterable, Sequence

from steelcp.core.errors import InputError
from steelcp.core.numbers import digits
from steelcp.files.sheets.grid import MAX_CELLS, Value, too_many_cells
from steelcp.files.sheets.words import without_formula

# The comma is last, since it also stands inside the numbers of files that use another.
_SEPARATORS = "\t;|，,"  # noqa: RUF001
_DECLARED = re.compile(r'"?sep=(.)"?[ ,;\t]*\n', re.IGNORECASE)
_SAMPLE_LINES = 200


def loads(text: str) -> tuple[list[list[str]], str]:
    """The rows, and the separator between their cells."""
    if declared := _DECLARED.match(text):
        text, separator = "\n" + text[declared.end() :], declared[1]
    else:
        sample = text.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
        counts = {each: _rows_split_by(each, sample) for each in _SEPARATORS}
        separator = max(counts, key=counts.__getitem__)
        if counts[separator] < sum(bool(re.search(r"\S +\S", line)) for line in sample) / 2:
            separator = " "
    if text.count(separator) + text.count("\n") > MAX_CELLS:
        raise too_many_cells()
    if separator == " " and re.search(r"\S  +\S", text):
        return [re.split("  +", line.strip()) for line in text.split("\n")], separator
    return _rows(text, separator), separator


def _rows_split_by(separator: str, lines: Sequence[str]) -> int:
    return sum(separator in re.sub(r'(?<![^,;\t|])"[^"]*"', "", line) for line in lines)


def _rows(text: str, separator: str) -> list[list[str]]:
    rows: list[list[str]] = []
    # A quote that is never closed swallows this line too.
    reader = csv.reader(io.StringIO(f"{text}\nend"), delimiter=separator, skipinitialspace=True)
    try:
        rows.extend(reader)
    except csv.Error:
        rows.append([])
    if rows.pop() != ["end"]:
        raise InputError(
            "a cell opens a quote and never closes it",
            "Close it, or remove it.",
            place=f"row {len(rows) + 1}",
        )
    return rows


def dumps(rows: Iterable[Sequence[Value]]) -> str:
    text = io.StringIO()
    # Without the mark, Excel reads UTF-8 as the local code page.
    text.write("\ufeff")
    csv.writer(text).writerows([_cell(cell) for cell in row] for row in rows)
    return text.getvalue()


def _cell(cell: Value) -> str:
    if cell is None:
        return ""
    if isinstance(cell, str):
        return without_formula(cell)
    return str(cell) if isinstance(cell, int | datetime.date) else digits(cell)
