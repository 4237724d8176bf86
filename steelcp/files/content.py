"""A file's bytes, for a reader that must see them before it knows the format."""

import re
import sys
from pathlib import Path

from steelcp.core.errors import InputError
from steelcp.files.text import _GZIP, _WORKBOOKS, MAX_BYTES, STDIN, _decoded, _unzipped

# A separator in a line that YAML would not take for a field, an entry or a comment.
_ROW = re.compile(r"^(?![ #{\[-])(?!.*:( |$)).*([,;\t|]|\S  +\S)", re.MULTILINE)
_NAMES_A_PROBLEM = re.compile(r"^problem *:", re.MULTILINE)


def read_bytes(path: str | Path) -> bytes:
    """The content of a file or of standard input, unzipped."""
    try:
        if path == STDIN and sys.stdin is None:
            raise OSError(0, "it is closed")
        if path == STDIN:
            data = sys.stdin.buffer.read(MAX_BYTES + 1)
        else:
            with Path(path).open("rb") as file:
                data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", "Check the path.") from None
    if data.startswith(_GZIP) and len(data) <= MAX_BYTES:
        data = _unzipped(data)
    if len(data) > MAX_BYTES:
        raise InputError(f"the file is past the limit of {MAX_BYTES >> 20} MB", "Split the job.")
    return data


def is_workbook(data: bytes) -> bool:
    return data.startswith(_WORKBOOKS)


def unicode_text(data: bytes) -> str:
    return tidied(_decoded(data))


def tidied(text: str) -> str:
    # DOS tools end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if not text.strip():
        raise InputError("the file is empty", "`steelcp example` lists files to start from.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def has_rows(text: str, *, expected: bool) -> bool:
    """Whether the text starts like a table, and not like YAML."""
    head, expected = text[:20_000], expected or text.startswith("sep=")
    return (expected or len(_ROW.findall(head)) > 1) and not _NAMES_A_PROBLEM.search(head)
