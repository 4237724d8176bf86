"""Units, as they stand in headers and beside numbers."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction

from steelcp.core.errors import InputError, quoted
from steelcp.core.fields import MAX_DECIMAL_PLACES


@dataclass(frozen=True, eq=False)
class Measure:
    """Units that convert into each other, and the one that the document is in."""

    sizes: Mapping[str, Fraction]
    # The field that names the document's unit, or else the unit itself.
    setting: str | None = None
    fixed: str | None = None
    # False for a problem in floating point, where 20 min may be a third of an hour.
    is_exact: bool = True


_SPELLINGS = {
    "mm": "millimetre millimeter 毫米 公釐 公厘",
    "cm": "centimetre centimeter 厘米 公分",
    "m": "metre meter 米 公尺",
    "in": "inch inche \" '' 英寸 英吋 吋 ft-in ft/in feet-inche",
    "ft": "foot feet ' 英尺 英呎 呎",
    "s": "sec second 秒",
    "min": "minute 分 分鐘 分钟",
    "h": "hr hour 小時 小时",
    "d": "day 天 日",
    "wk": "week 週 周",
    "kg": "kilogram 公斤",
    "t": "ton tonne 噸 吨 公噸",
    "pcs": "pc piece ea each no off x bar 支 根 件 個 个",
}
_UNITS = {
    spelling + plural: unit
    for unit, others in _SPELLINGS.items()
    for spelling in (unit, *others.split())
    for plural in ("", "s")[: 1 + (len(spelling) > 1)]
}
_INCH = Fraction(254, 10)
_LENGTHS = {"mm": 1, "cm": 10, "m": 1000, "in": _INCH, "ft": 12 * _INCH}
_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86400, "wk": 7 * 86400}


def _measure(
    sizes: Mapping[str, object], *, setting: str | None = None, fixed: str | None = None
) -> Measure:
    return Measure({name: Fraction(str(size)) for name, size in sizes.items()}, setting, fixed)


LENGTH = _measure(_LENGTHS, setting="unit")
TIME = _measure(_SECONDS, setting="time_unit")
MINUTES = _measure(_SECONDS, fixed="min")
DAYS = _measure(_SECONDS, fixed="d")
TONS = _measure({"kg": 1, "t": 1000}, fixed="t")
AMOUNT = replace(TONS, setting="unit", fixed=None, is_exact=False)
CONTINUOUS_TIME = replace(TIME, is_exact=False)


def unit_named(text: str) -> str | None:
    return _UNITS.get(text.strip().casefold().rstrip("."))


def spelt(text: str) -> str:
    """A known unit's short name, or any other as it is."""
    return unit_named(text) or text.strip().casefold()


def converted(
    number: int | Decimal | Fraction, unit: str, target: str, measure: Measure
) -> Decimal:
    if unit != target and not {unit, target} <= measure.sizes.keys():
        raise InputError(
            f"{quoted(unit)} cannot be converted to {quoted(target)}", f"Give it in {target}."
        )
    exact = Fraction(number) * (
        measure.sizes[unit] / measure.sizes[target] if unit != target else 1
    )
    scaled = exact * 10**MAX_DECIMAL_PLACES
    if scaled.denominator != 1 and not measure.is_exact:
        return Decimal(str(float(exact)))
    if scaled.denominator != 1:
        finer = f", or make the {measure.setting} a finer one" if measure.setting else ""
        raise InputError(
            f"this is {float(exact):.6f}... {target}".strip() + ", which no decimal gives exactly",
            f"Round it{finer}.",
        )
    return Decimal(f"{scaled}e-{MAX_DECIMAL_PLACES}")
