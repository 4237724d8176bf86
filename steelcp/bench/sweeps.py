"""Scales fields of an instance, for a what-if."""

from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Decimal
from typing import Any

from steelcp.api.reading import read
from steelcp.core.errors import InputError, quoted, suggest
from steelcp.core.fields import MAX_DECIMAL_PLACES
from steelcp.core.numbers import exact_arithmetic
from steelcp.core.records import Instance, Record


def scaled(instance: Instance, fields: str, factor: Decimal) -> Instance:
    """`fields` are paths such as `orders.lateness_cost`, joined by `+`."""
    for path in _paths(fields):
        scaler = _Scaler(factor)
        try:
            with exact_arithmetic():
                document = scaler.along(instance, path.split("."))
            if not scaler.numbers:
                raise InputError("it holds no number", "Name a field that the instance gives.")
            instance = read(document)
        except InputError as error:
            error.place = ": ".join(filter(None, (f"sweep of {path} by {factor}", error.place)))
            raise
    return instance


def are_costs(fields: str) -> bool:
    """Costs change which plan is best, but not which plans are valid."""
    return all("cost" in path for path in _paths(fields))


def _paths(fields: str) -> list[str]:
    return [path.strip() for path in fields.split("+")]


class _Scaler:
    def __init__(self, factor: Decimal) -> None:
        self._factor = factor
        self.numbers = 0

    def along(self, value: Any, path: Sequence[str]) -> Any:
        """The value as JSON data, with every number at the end of the path scaled."""
        if isinstance(value, Record):
            return self._record(value, path)
        if isinstance(value, tuple):
            return [self.along(each, path) for each in value]
        if value is None:
            return None
        if path:
            raise InputError(f"there is no field {quoted(path[0])} in it", "Shorten the path.")
        if isinstance(value, dict):
            return {key: self.along(each, path) for key, each in value.items()}
        return self._number(value)

    def _record(self, record: Record, path: Sequence[str]) -> dict[str, Any]:
        known = type(record).model_fields
        if not path:
            raise InputError("it is not a number", f"Add one of: {', '.join(known)}.")
        if path[0] not in known:
            raise InputError(f"there is no field {quoted(path[0])}", suggest(path[0], known))
        changed = self.along(getattr(record, path[0]), path[1:])
        return record.to_dict() | ({} if changed is None else {path[0]: changed})

    def _number(self, value: Any) -> Decimal | float:
        if isinstance(value, bool) or not isinstance(value, int | float | Decimal):
            raise InputError(f"{quoted(value)} is not a number", "Name a field of numbers.")
        self.numbers += 1
        if isinstance(value, float):
            return value * float(self._factor)
        places = 0 if isinstance(value, int) else MAX_DECIMAL_PLACES
        return (value * self._factor).quantize(Decimal(10) ** -places, ROUND_HALF_UP)
