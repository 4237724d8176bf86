"""Numbers as people type them: any decimal mark, thousands marks, units, feet and inches."""

import re
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from steelcp.core.errors import InputError, quoted
from steelcp.files.sheets.units import spelt
from steelcp.files.sheets.words import plain_text

MARKS = {"point": ".", "comma": ","}

_MONEY = r"(?:(?:NT|US)?[$€£¥元]|USD|EUR|GBP|TWD|CNY)"
_NUMBER = re.compile(
    rf"(?P<minus>-)?\+?(?:{_MONEY} ?)?(?P<digits>[.,]?[0-9](?:[0-9.,]|[ '](?=[0-9]{{3}}))*)"
    rf"(?P<exponent>[eE][+-]?[0-9]{{1,2}})? ?(?:{_MONEY}|(?P<unit>%|[^\W\d_]+\.?|\"|''?))?"
)
_FEET = r"(?P<feet>[0-9]+) ?(?:'|ft\.?|feet|foot)"
_INCHES = r"(?:(?P<inches>[0-9]+(?:\.[0-9]+)?)(?![0-9/]))?[ -]*(?P<part>[0-9]+/[1-9][0-9]*)?"
_IMPERIAL = re.compile(
    rf"(?:{_FEET}[ -]*)?{_INCHES} ?(?P<mark>\"|''|in\.?|inch(?:es)?)?", re.IGNORECASE
)
_LONGEST = 60


class Numeral(NamedTuple):
    """The number that a text is under each decimal mark that fits it."""

    readings: dict[str, Decimal | Fraction]
    unit: str | None = None
    has_feet: bool = False

    @property
    def is_ambiguous(self) -> bool:
        return len(set(self.readings.values())) > 1


def numeral(text: str) -> Numeral | None:
    if len(text) > _LONGEST:
        return None
    # A fraction's one character would otherwise join the digits before it.
    text = plain_text(re.sub("([¼-¾⅐-⅞])", r" \1", text)).replace("\u2044", "/")
    if match := _NUMBER.fullmatch(text):
        readings: dict[str, Decimal | Fraction] = {
            mark: Decimal(f"{match['minus'] or ''}{digits}{match['exponent'] or ''}")
            for mark in MARKS.values()
            if (digits := _digits(match["digits"], mark))
        }
        unit = spelt(match["unit"]) if match["unit"] else None
        return Numeral(readings, unit, unit == "ft") if readings else None
    match = _IMPERIAL.fullmatch(text)
    if not match or not (match["feet"] or match["part"]) or text.startswith("-"):
        return None
    inches = sum(Fraction(match[name] or 0) for name in ("inches", "part"))
    number = Fraction(12 * int(match["feet"] or 0) + inches)
    unit = "in" if match["feet"] or match["mark"] else None
    return Numeral(dict.fromkeys(MARKS.values(), number), unit, bool(match["feet"]))


def _digits(text: str, mark: str) -> str | None:
    whole, _, decimals = text.partition(mark)
    groups = "[ ',]" if mark == "." else "[ '.]"
    grouped = rf"[0-9]*|[1-9][0-9]{{0,2}}({groups})[0-9]{{3}}(\1[0-9]{{3}})*"
    if not (re.fullmatch(grouped, whole) and re.fullmatch("[0-9]*", decimals)):
        return None
    return f"{re.sub(groups, '', whole) or 0}.{decimals}".rstrip(".")


def not_a_number(text: object) -> InputError:
    if str(text).startswith("#"):
        return InputError(f"the cell holds the error {quoted(text)}", "Correct its formula.")
    if str(text).startswith("="):
        return InputError("the formula has no value", "Open the file in Excel, and save it.")
    return InputError(f"{quoted(text)} is not a number", "Write it like 2400 or 2400.5.")
