"""Text in cells: when two spellings are one, and how any text is kept as it is."""

import json
import re
import unicodedata
from contextlib import suppress
from functools import lru_cache

from steelcp.files.sheets.grid import FORMULA_STARTS
from steelcp.files.sheets.units import spelt, unit_named

_TOTAL = (
    r"(sub ?-?|grand )?totals?|sum|summe|gesamt|zwischensumme|"
    r"[合小總总共][計计]|[總总][和數数]"
)
_IS_TOTAL = re.compile(rf"({_TOTAL})\W*", re.IGNORECASE)
_HAS_TOTAL = re.compile(rf"(?<![a-z])({_TOTAL})(?![a-z])", re.IGNORECASE)
_BRACKETED = re.compile(r"(.+?)\s*[(\[](.*)[)\]]\W*")
_LAST_WORD = re.compile(r"(.+?)(?:[ _,/]+in)?[ _,/]+([^ _,/]+)|([^\x00-\x7f]+)([a-zA-Z]+)")
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u2018\u2019\u2032", "'")
    | dict.fromkeys("\u201c\u201d\u2033", '"')
    | dict.fromkeys("\u2010\u2011\u2013\u2014\u2212", "-")
    | dict.fromkeys("\u200b\ufeff\0", "")
)
_ESCAPE = re.compile(r"_(?=x[0-9a-fA-F]{4}_)")
# Where Excel splits at semicolons, whatever follows one starts a cell.
_BEFORE_FORMULA = re.compile(rf';(?=[\s"]*[{re.escape("".join(FORMULA_STARTS))}])')
_SIGNS = frozenset(["%", "$", "€", "£", "¥", "元", "NT$", "USD", "EUR", "GBP", "TWD", "CNY"])
LITERAL = "'"
DASHES = frozenset("-\u2013\u2014")


def plain_text(text: str) -> str:
    """Without full-width letters, typographic marks or runs of spaces."""
    return " ".join(unicodedata.normalize("NFKC", text.translate(_TYPOGRAPHY)).split())


@lru_cache(maxsize=4096)
def name_key(text: str) -> str:
    """Equal for names that differ only in case, spacing, the spelling of × or a last point."""
    # Programs save a column of names like 1, 2, 3 as 1.0, 2.0, 3.0.
    text = re.sub(r"^(\d+)\.0$|(?<=\w)\.$", r"\1", plain_text(text).casefold())
    return re.sub(r"(?<=\d) ?[x×*✕] ?(?=\d)|[×*✕]", "x", text)


@lru_cache(maxsize=4096)
def header_key(text: str) -> str:
    return re.sub(r"[\W_]+", "", plain_text(text).casefold())


def header_keys(name: str, aliases: str) -> list[str]:
    return [header_key(each) for each in (name, *aliases.split(",")) if each]


def header_readings(text: str) -> list[tuple[str, str | None]]:
    """The keys that a header may stand for, the likeliest first, each with the unit it names."""
    text = plain_text(text[:200])
    readings: list[tuple[str, str | None]] = [(text, None)]
    if bracketed := _BRACKETED.fullmatch(text):
        readings.append((bracketed[1], spelt(bracketed[2])))
    elif (words := _LAST_WORD.fullmatch(text)) and (unit := unit_named(words[2] or words[4])):
        readings.append((words[1] or words[3], unit))
    name, unit = readings[-1]
    if not name.isascii():
        # A header in two languages.
        readings += [(part, unit) for part in re.findall(r"[ -~]+|[^ -~]+", name)]
    return [(key, unit) for name, unit in readings if (key := header_key(name))]


def lone_unit(text: str) -> str | None:
    """The unit of a cell that holds nothing else, like `mm`, `[t]` or `$/t`."""
    text = plain_text(text[:40])
    bare = text.strip("()[] ")
    if any(map(str.isdigit, text)):
        return None
    is_unit = bare != text or any(
        unit_named(part) or part in _SIGNS for part in bare.upper().split("/")
    )
    return spelt(bare) if is_unit else None


def is_total(text: str) -> bool:
    return bool(_IS_TOTAL.fullmatch(text))


def is_note(header: str) -> bool:
    return bool(re.fullmatch("(note|comment|remark)s?|備註|备注", header, re.IGNORECASE))


@lru_cache(maxsize=4096)
def mentions_total(text: str) -> bool:
    return bool(_HAS_TOTAL.search(text))


@lru_cache(maxsize=4096)
def is_awkward(text: str) -> bool:
    """Whether a reader would take the text for something else, or tidy it."""
    return (
        not text
        or text != text.strip()
        or not text.isprintable()
        or text.startswith((LITERAL, "#"))
        or text in (*DASHES, "=")
        or bool(_ESCAPE.search(text))
        or mentions_total(text)
    )


def literal(text: str) -> str:
    """A cell that is read as exactly this text."""
    if (
        text
        and text == text.strip()
        and text.isprintable()
        and text[0] != '"'
        and not _ESCAPE.search(text)
    ):
        return LITERAL + text
    return LITERAL + json_text(text)


def json_text(value: object) -> str:
    return escaped_json(json.dumps(value, ensure_ascii=False))


def escaped_json(text: str) -> str:
    """JSON that a workbook keeps: it would read `_x000D_` as one character."""
    printable = "".join(char if char.isprintable() else json.dumps(char)[1:-1] for char in text)
    return _BEFORE_FORMULA.sub(r"\\u003b", _ESCAPE.sub(r"\\u005f", printable))


def without_formula(cell: str) -> str:
    """The same cell for a CSV file, where nothing but its spelling says that it is text."""
    if ";" in cell and _BEFORE_FORMULA.search(cell):
        return LITERAL + json_text(text_in(cell))
    return LITERAL + cell if cell.lstrip().startswith(FORMULA_STARTS) else cell


def kept(text: str) -> str:
    return literal(text) if is_awkward(text) else text


def text_in(cell: str) -> str:
    """The text that a cell stands for."""
    if not cell.startswith(LITERAL):
        return cell
    if cell[1:2] == '"':
        with suppress(ValueError):
            return str(json.loads(cell[1:]))
    return cell[1:]
