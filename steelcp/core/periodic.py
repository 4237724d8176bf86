"""A value for each period or day: a list, or one number for all."""

from decimal import Decimal
from typing import Annotated

from pydantic import PlainValidator, WithJsonSchema

from steelcp.core.errors import InputError
from steelcp.core.fields import MAX_NUMBER, non_negative
from steelcp.core.numbers import counted

_NUMBER = {"type": "number", "minimum": 0, "maximum": MAX_NUMBER}


def _periodic(value: object) -> Decimal | tuple[Decimal, ...]:
    if not isinstance(value, list | tuple):
        return non_negative(value)
    numbers = []
    for index, each in enumerate(value):
        try:
            numbers.append(non_negative(each))
        except InputError as error:
            error.place = f"[{index}]"
            raise
    return tuple(numbers)


Periodic = Annotated[
    Decimal | tuple[Decimal, ...],
    PlainValidator(_periodic),
    WithJsonSchema({"anyOf": [_NUMBER, {"type": "array", "items": _NUMBER}]}),
]


def spread(value: Periodic, count: int) -> tuple[Decimal, ...]:
    return value if isinstance(value, tuple) else (value,) * count


def require_one_each(value: Periodic, count: int, noun: str, place: str) -> None:
    """Refuse a list that is not as long as the horizon. `noun` is "period" or "day"."""
    if isinstance(value, tuple) and len(value) != count:
        raise InputError(
            f"the list has {counted(len(value), 'value')} for {counted(count, noun)}",
            f"Give one for each {noun}, or one number for all.",
            place=place,
        )
