"""A daily plan: a machine and a day for every step of every order."""

from typing import Annotated, Any, Literal

from steelcp.core.fields import Count, Meta, Text
from steelcp.core.records import Record, at_most
from steelcp.problems.daily.instance import MAX_ORDERS

Cause = Literal["transfers", "release", "campaign", "capacity", "cost"]


class Operation(Record):
    machine: Text
    day: Count


class HoldUp(Record):
    """Why an order is late. A campaign or a full machine comes with the last day on time."""

    cause: Cause
    machine: Text | None = None
    day: Count | None = None


class RoutedOrder(Record):
    """Only `operations` are decisions. The rest is for the reader, and is not checked."""

    name: Text
    operations: tuple[Operation, ...]
    held_up_by: HoldUp | None = None
    meta: Meta | None = None

    def to_dict(self) -> dict[str, Any]:
        """As for any record, several times quicker: a plan can hold a million operations."""
        operations = [vars(operation).copy() for operation in self.operations]
        row: dict[str, Any] = {"name": self.name, "operations": operations}
        if self.held_up_by is not None:
            row["held_up_by"] = self.held_up_by.to_dict()
        if self.meta is not None:
            row["meta"] = super().to_dict()["meta"]
        return row


class DailyPlan(Record):
    orders: Annotated[tuple[RoutedOrder, ...], at_most(MAX_ORDERS)]

    def holds_judgements(self) -> bool:
        return any(row.held_up_by for row in self.orders)
