"""A value for each period or day: a list, or one number for all."""

from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Annotated

from pydantic import PlainValidator, WithJsonSchema

from steelcp.core.errors import InputError
from steelcp.core.fields import NON_NEGATIVE_SCHEMA, measured, non_negative
from steelcp.core.numbers import counted

_SCHEMA = WithJsonSchema(
    {"anyOf": [NON_NEGATIVE_SCHEMA, {"type": "array", "items": NON_NEGATIVE_SCHEMA}]}
)


def _periodic(value: object, *, read: Callable[[object], Decimal]) -> Decimal | tuple[Decimal, ...]:
    if not isinstance(value, list | tuple):
        return read(value)
    numbers = []
    for index, each in enumerate(value):
        try:
            numbers.append(read(each))
        except InputError as error:
            error.place = f"[{index}]"
            raise
    return tuple(numbers)


Periodic = Annotated[
    Decimal | tuple[Decimal, ...], PlainValidator(partial(_periodic, read=non_negative)), _SCHEMA
]
MeasuredPeriodic = Annotated[
    Decimal | tuple[Decimal, ...], PlainValidator(partial(_periodic, read=measured)), _SCHEMA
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
