"""Which encoding a CSV file is in."""

import codecs
import re
from collections.abc import Collection
from contextlib import suppress

from steelcp.core.errors import InputError, quoted
from steelcp.files.text import tidied, unicode_text

_WESTERN, _BIG5, _GB = "cp1252", "cp950", "gb18030"
_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_OTHERS = [_WESTERN, _BIG5, _GB, "cp932", "cp949", "cp1250", "cp1251"]
# What stands between the plain letters of a Western text: accents, or a sign or two.
_WESTERN_RUN = re.compile(r"[À-ÿŒœŠšŽž]{1,3}|[\xa0°±²³µ¼½¾×Øø€£¥§®·–—‘’“”„…]{1,3}")  # noqa: RUF001


def decode(data: bytes, encoding: str | None, headers: Collection[str]) -> tuple[str, str | None]:
    """The text, and the encoding if it is a guess. A known header settles it.

    A byte-order mark outranks `encoding`, which also serves the command's other files.
    """
    if data.startswith(_MARKS):
        return unicode_text(data), None
    if encoding is not None:
        try:
            return tidied(data.decode(encoding)), None
        except (LookupError, UnicodeError):
            fix = "Name another, such as utf-8, windows-1252 or big5."
            raise InputError(f"the file is not in {quoted(encoding)}", fix) from None
    with suppress(InputError):
        return unicode_text(data), None
    if data[1:2] == b"\0":
        return unicode_text(data), None
    texts = {}
    for name in (_BIG5, _GB, _WESTERN):
        with suppress(UnicodeError):
            texts[name] = tidied(data.decode(name))
    for text in texts.values():
        if any(header in text[:20_000].casefold() for header in headers if not header.isascii()):
            return text, None
    likely = [name for name in (_WESTERN, _BIG5) if name in texts and _is_likely(name, texts[name])]
    if likely:
        return texts[likely[0]], likely[0] if len(likely) > 1 else None
    return _guess(data)


def _is_likely(encoding: str, text: str) -> bool:
    runs = set(re.findall(r"[^\x00-\x7f]+", text))
    if encoding == _WESTERN:
        return all(_WESTERN_RUN.fullmatch(run) for run in runs)
    # Big5 lists its signs and its common characters first.
    return all(char.encode(_BIG5, "replace") < b"\xc7" for run in runs for char in run)


def _guess(data: bytes) -> tuple[str, str]:
    from charset_normalizer import from_bytes

    best = from_bytes(data, cp_isolation=_OTHERS).best()
    if best is None:
        raise InputError(
            "the file does not say which encoding it has",
            "Name it with --encoding, or save the file as CSV UTF-8.",
        )
    return tidied(str(best)), best.encoding
