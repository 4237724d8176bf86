"""From a workbook, a CSV file or a folder of them to grids."""

import warnings
from collections.abc import Collection
from pathlib import Path

from steelcp.core.errors import InputError, InputWarning
from steelcp.files import csv_format
from steelcp.files.sheets import workbook
from steelcp.files.sheets.encodings import decode
from steelcp.files.sheets.grid import MAX_CELLS, Grid, too_many_cells
from steelcp.files.text import is_workbook, read_bytes

MAX_FILES = 100
_SUFFIXES = (".csv", ".tsv", ".txt")


def load(content: bytes | Path, encoding: str | None, headers: Collection[str]) -> list[Grid]:
    """The grids that are not empty. `headers` are words that may settle an encoding."""
    if isinstance(content, Path):
        grids = _folder(content, encoding, headers)
    elif is_workbook(content):
        grids = workbook.loads(content)
    else:
        grids = [_csv(content, "", encoding, headers)]
    return [g for g in grids if any(cell is not None for row in g.rows for cell in row)]


def _folder(folder: Path, encoding: str | None, headers: Collection[str]) -> list[Grid]:
    try:
        paths = [path for path in sorted(folder.iterdir()) if _is_table(path)]
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", "Check the path.") from None
    if not 0 < len(paths) <= MAX_FILES:
        raise InputError(
            f"the folder has {len(paths):,} CSV files",
            "Give a file, or a folder with a CSV file for each table.",
        )
    grids, cells = [], 0
    for path in paths:
        try:
            data = read_bytes(path)
            if data.strip(b"\xef\xbb\xbf \r\n"):
                grids.append(_csv(data, path.name, encoding, headers))
                cells += sum(map(len, grids[-1].rows))
            else:
                warnings.warn(f"{path.name} is empty, and is not used", InputWarning, stacklevel=2)
        except InputError as error:
            error.place = ", ".join(filter(None, [path.name, error.place]))
            raise
        if cells > MAX_CELLS:
            raise too_many_cells()
    return grids


def _is_table(path: Path) -> bool:
    name = path.name.lower().removesuffix(".gz")
    return name.endswith(_SUFFIXES) and not name.startswith((".", "~$")) and path.is_file()


def _csv(data: bytes, name: str, encoding: str | None, headers: Collection[str]) -> Grid:
    text, guess = decode(data, encoding, headers)
    if guess:
        note = f"{name or 'the file'} was read as {guess}; if names look wrong, give --encoding"
        warnings.warn(note, InputWarning, stacklevel=2)
    rows, separator = csv_format.loads(text.replace("\0", ""))
    cells = [[cell.strip() or None for cell in row] for row in rows]
    return Grid(name.partition(".")[0], cells, name, separator)
