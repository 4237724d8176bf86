"""Statistics, and numbers as a report shows them."""

import math
import statistics
from collections.abc import Iterable
from decimal import Decimal

SHIFT_SECONDS = 1.0


def mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return statistics.fmean(known) if known else None


def shifted_geometric_mean(seconds: Iterable[float]) -> float:
    """The shift keeps the shortest runs from weighing most."""
    logarithms = (math.log(each + SHIFT_SECONDS) for each in seconds)
    return math.exp(statistics.fmean(logarithms)) - SHIFT_SECONDS


def rounded(value: float | None, places: int = 2) -> Decimal | None:
    return None if value is None else Decimal(f"{value:z.{places}f}")


def percent(share: float | None) -> Decimal | None:
    return None if share is None else rounded(100 * share)


def amount(value: float | None) -> Decimal | None:
    return None if value is None else rounded(value, 1 if abs(value) >= 1000 else 3)
