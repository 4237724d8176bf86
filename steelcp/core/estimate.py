"""The answer to a problem that has figures but no plan."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Figure(NamedTuple):
    """An expected value, with its 95% interval if it was sampled."""

    # None where no sample shows it.
    value: float | None
    interval: tuple[float, float] | None = None


Figures = Mapping[str, Figure]


@dataclass(frozen=True)
class Estimate:
    """Figures for the whole and for each type. There are none if the time ran out first."""

    method: str
    overall: Figures
    by_type: Mapping[str, Figures]
    # What a reader must know about the figures, or why there are none.
    notes: tuple[str, ...] = ()
    # The samples behind the figures; None if they were calculated.
    runs: int | None = None
    # The instance's own, by type, to be passed on.
    meta: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """The fields that stand beside `figures` in the result file."""
        by_type = {
            name: {key: figure.value for key, figure in figures.items()}
            | ({"meta": self.meta[name]} if name in self.meta else {})
            for name, figures in self.by_type.items()
        }
        intervals = {
            "figures": _intervals(self.overall),
            "by_type": {name: _intervals(figures) for name, figures in self.by_type.items()},
        }
        return {
            "by_type": by_type,
            "intervals": intervals if self.runs else None,
            "runs": self.runs,
        }


def _intervals(figures: Figures) -> dict[str, list[float] | None]:
    return {name: list(each.interval) if each.interval else None for name, each in figures.items()}
