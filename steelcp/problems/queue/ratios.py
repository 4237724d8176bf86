"""Ratios of expected totals, and their 95% intervals, from independent runs."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from steelcp.core.arrays import Floats

_STUDENT = (12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262)


@dataclass(frozen=True)
class Ratios:
    """Running sums. They are replaced whole, so Ctrl-C cannot leave them half updated."""

    count: int
    # Of the numerator x and the denominator y: x, y, xx, xy and yy.
    sums: Floats

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> Self:
        return cls(0, np.zeros((5, *shape)))

    def including(self, x: Floats, y: Floats) -> "Ratios":
        """With more runs, which are the arrays' first axis."""
        sums = [each.sum(axis=0) for each in (x, y, x * x, x * y, y * y)]
        return Ratios(self.count + len(x), self.sums + np.array(sums))

    def with_margins(self) -> tuple[Floats, Floats]:
        """The ratios, and half their intervals by the delta method. NaN where y was always 0."""
        x, y, xx, xy, yy = self.sums
        y = np.where(y > 0, y, np.nan)
        ratio = x / y
        squares = xx - 2 * ratio * xy + ratio**2 * yy
        # What is left of a figure that never varies is rounding error.
        squares = np.where(squares > 1e-13 * xx, squares, 0)
        error = np.sqrt(squares * self.count / (self.count - 1)) / y
        return ratio, _student(self.count - 1) * error


def _student(freedom: int) -> float:
    """The 97.5% point of Student's t, to three decimals."""
    if freedom <= len(_STUDENT):
        return _STUDENT[freedom - 1]
    return 1.95996 + 2.3723 / freedom + 2.8225 / freedom**2 + 2.556 / freedom**3
