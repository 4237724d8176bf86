"""Transfers between machines. Orders' own run to millions but repeat, so equal ones are shared."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from pydantic import ConfigDict, Field

from steelcp.core.arrays import Integers
from steelcp.core.fields import Count, Meta, NonNegative, Text
from steelcp.core.records import Record, saved_number

_FIELDS = "from", "to", "days", "cost"
_values_of = itemgetter(*_FIELDS)
# True equals 1 and is no number, so its row must not find the record of another.
_PLAIN_TYPES = {str, int, float}


class Transfer(Record):
    """An arc between two machines. In Python, `from` is spelt `from_`."""

    model_config = ConfigDict(validate_by_name=True)

    from_: Text = Field(alias="from")
    to: Text
    days: Count
    cost: NonNegative
    meta: Meta | None = None

    def to_dict(self) -> dict[str, Any]:
        """As for any record, several times quicker."""
        row = {
            "from": self.from_,
            "to": self.to,
            "days": self.days,
            "cost": saved_number(self.cost),
        }
        return row if self.meta is None else row | {"meta": super().to_dict()["meta"]}


class _Known(dict[tuple[Any, ...], Transfer]):
    def __missing__(self, values: tuple[Any, ...]) -> Transfer:
        transfer = Transfer.model_validate(dict(zip(_FIELDS, values, strict=True)))
        if (transfer.from_, transfer.to) == values[:2]:
            self[values] = transfer
        return transfer


def with_shared_transfers(orders: object) -> object:
    """Rows that are not plain and valid are left for validation, which says what is wrong."""
    if not isinstance(orders, list):
        return orders
    record_of = _Known().__getitem__

    def shared(order: Any) -> Any:
        with suppress(KeyError, TypeError, ValueError):
            if type(rows := order["transfers"]) is list and _are_plain(rows):
                return order | {"transfers": tuple(map(record_of, map(_values_of, rows)))}
        return order

    return list(map(shared, orders))


def _are_plain(rows: list[Any]) -> bool:
    kinds = list(map(type, chain.from_iterable(map(dict.values, rows))))
    return len(kinds) == len(_FIELDS) * len(rows) and _PLAIN_TYPES.issuperset(kinds)


class TransferTable(NamedTuple):
    """Several lists of transfers: the distinct records, and each entry's list and record."""

    records: list[Transfer]
    owner: Integers
    record: Integers

    @classmethod
    def of(cls, lists: Sequence[Sequence[Transfer]]) -> "TransferTable":
        entries = list(chain.from_iterable(lists))
        identities = np.fromiter(map(id, entries), np.int64, len(entries))
        _, firsts, record = np.unique(identities, return_index=True, return_inverse=True)
        owner = np.repeat(np.arange(len(lists)), list(map(len, lists)))
        return cls([entries[index] for index in firsts.tolist()], owner, record)

    def pairs(self, machines: dict[str, int]) -> Integers:
        """Each entry's two machines as one number, which is below 0 if either is unknown."""
        count, unknown = len(machines), -(len(machines) ** 2) - 1
        pairs = [
            machines.get(each.from_, unknown) * count + machines.get(each.to, unknown)
            for each in self.records
        ]
        return np.array(pairs, np.int64)[self.record]

    def days(self) -> Integers:
        return np.array([each.days for each in self.records], np.int64)[self.record]
