"""Headers and rows that would leave different materials on one bar if they were passed over."""

from collections.abc import Sequence

from steelcp.core.errors import InputError, quoted
from steelcp.files.sheets.findings import Findings
from steelcp.files.sheets.layout import Column
from steelcp.files.sheets.scanning import Scan
from steelcp.files.sheets.words import header_key, header_keys

# A shorter word, like "size", stands in too many other headers.
_TELLING_LETTERS = 5


def refuse_headings(scan: Scan, notes: Sequence[int], findings: Findings) -> None:
    """A line among the rows may name what sets the rows below it apart."""
    apart = [column for column in scan.sheet.columns if column.all_or_none]
    if not apart or any(column.heads_rows for column in scan.columns):
        return
    noun = next((column for column in apart if column not in scan.columns), apart[0]).header
    texts = {row: next(str(c) for c in scan.grid.rows[row] if c is not None) for row in notes}
    texts = {
        row: text
        for row, text in texts.items()
        if any(map(str.isalnum, text)) and not text.startswith(("#", "//"))
    }
    for row, text in texts.items():
        if len(texts) > 1 or any(map(str.isdigit, text)):
            error = InputError(
                f"{quoted(text)} may be the {noun} of the rows below it",
                f"Give it in a column {quoted(noun)}, or start the line with #.",
            )
            findings.error(error, scan.grid, row)


def refuse_telling_headers(scan: Scan, rows: Sequence[int], findings: Findings) -> None:
    """An unknown header, like "Profile code", may be that of a part which has no column."""
    parts = [c for c in scan.sheet.columns if c.part_of and c not in scan.columns]
    for index in scan.others if parts else ():
        header = str(scan.grid.at(scan.header, index))
        if header.startswith("meta:") or len({scan.grid.at(row, index) for row in rows}) < 2:
            continue
        if meant := next((part for part in parts if _mentions(header, part)), None):
            error = InputError(
                f"{quoted(header)} may be the {meant.header}",
                f"If so, give --column {meant.field}=HEADER. If not, head it 'meta: {header}'.",
            )
            findings.error(error, scan.grid, scan.header, index)


def _mentions(header: str, column: Column) -> bool:
    keys = header_keys(column.field, column.aliases)
    telling = [key for key in keys if len(key) >= _TELLING_LETTERS or not key.isascii()]
    return any(key in header_key(header) for key in telling)
