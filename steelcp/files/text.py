"""From a path, or standard input, to bytes and to text."""

import codecs
import gzip
import io
import sys
import zlib
from pathlib import Path

from steelcp.core.errors import InputError

MAX_BYTES = 256 * 2**20
STDIN = "-"

_GZIP = b"\x1f\x8b"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def source_name(path: str | Path) -> str:
    return "standard input" if path == STDIN else str(path)


def read_text(path: str | Path) -> str:
    """The file's text, gzipped or not, in UTF-8 or UTF-16."""
    data = read_bytes(path)
    if is_workbook(data):
        raise InputError("this is a workbook or an archive", "Give a text file.")
    return unicode_text(data)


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


def _unzipped(data: bytes) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            return file.read(MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"the gzip data is damaged ({error})", "Compress it again.") from None


def _decoded(data: bytes) -> str:
    encoding = _encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"byte 0x{data[error.start]:02X} is not {encoding.upper()}, "
            "and the file does not say which encoding it has",
            "Save it as UTF-8.",
            place=f"line {line}",
        ) from None


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Without a mark, UTF-16 shows in the zero half of the first character.
    if data[:1] == b"\0":
        return "utf-16-be"
    return "utf-16-le" if data[1:2] == b"\0" else "utf-8"
