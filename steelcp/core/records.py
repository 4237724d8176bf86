"""The base classes of everything that is read from a file."""

import datetime
from collections import Counter
from collections.abc import Iterable, Sized
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainValidator, WithJsonSchema

from steelcp.core.errors import InputError, quoted
from steelcp.core.fields import Meta, Text


class Record(BaseModel):
    """A frozen group of fields that refuses any field it does not know."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, defer_build=True, use_attribute_docstrings=False
    )

    def to_dict(self) -> dict[str, Any]:
        """The fields that were given, as they are saved. Decimals stay exact."""
        given = self.model_fields_set
        return {name: _saved(value) for name, value in vars(self).items() if name in given}


def _saved(value: object) -> Any:
    if isinstance(value, Record):
        return value.to_dict()
    if isinstance(value, tuple):
        return [_saved(inner) for inner in value]
    if isinstance(value, datetime.date):
        return value.isoformat()
    return value


def _moment(value: object) -> datetime.date:
    if isinstance(value, datetime.date):
        return value
    for kind in (datetime.date, datetime.datetime):
        try:
            return kind.fromisoformat(str(value))
        except ValueError:
            continue
    raise InputError(f"{quoted(value)} is not a date", "Write it like 2027-03-01.")


def at_most(rows: int) -> BeforeValidator:
    """Refuse a list that is too long before any of its rows is looked at."""

    def refuse_too_many(value: object) -> object:
        if isinstance(value, Sized) and len(value) > rows:
            raise InputError(
                f"{len(value):,} rows are past the limit of {rows:,}", "Split the job."
            )
        return value

    return BeforeValidator(refuse_too_many)


def require_unique(names: Iterable[str], place: str) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{quoted(name)} is named twice", "Name it once.", place=place)


def require_within(size: int, limit: int, what: str, place: str) -> None:
    if size > limit:
        raise InputError(
            f"{size:,} {what} are past the limit of {limit:,}",
            "Check the numbers, or split the job.",
            place=place,
        )


Moment = Annotated[datetime.date, PlainValidator(_moment), WithJsonSchema({"type": "string"})]


class Instance(Record):
    """The fields that the instances of every problem have."""

    problem: str
    format: Literal[1] = 1
    name: Text | None = None
    description: Text | None = None
    start: Moment | None = None
    meta: Meta | None = None

    def to_dict(self) -> dict[str, Any]:
        return {"problem": self.problem} | super().to_dict()
