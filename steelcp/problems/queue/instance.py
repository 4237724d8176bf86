"""One machine and its random orders, as the user states them."""

from collections import Counter
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from steelcp.core.errors import InputError, quoted
from steelcp.core.fields import Meta, NonNegative, Positive, Text
from steelcp.core.records import Instance, Record, at_most
from steelcp.core.setups import SetupTable, require_setups

MAX_TYPES = 500
# Beyond this, rounding errors would show in the analytic waiting time.
MAX_ORDERS = 10**8


class OrderType(Record):
    """Orders that need the same setup, and how many of them arrive in one unit of time."""

    name: Text
    arrival_rate: NonNegative
    processing_time: NonNegative
    meta: Meta | None = None


class QueueInstance(Instance):
    """Orders that arrive at random until the horizon, and are served first in, first out."""

    problem: Literal["queue"] = "queue"
    time_unit: Text | None = None
    horizon: Positive
    types: Annotated[tuple[OrderType, ...], Field(min_length=1), at_most(MAX_TYPES)]
    setup_time: SetupTable | None = None

    @model_validator(mode="after")
    def _resolve_names(self) -> Self:
        names = Counter(row.name for row in self.types)
        for name, count in names.items():
            if count > 1:
                raise InputError(f"{quoted(name)} is named twice", "Name it once.", place="types")
        if self.setup_time is not None:
            require_setups(self.setup_time, names, "setup_time", "type")
        return self

    @model_validator(mode="after")
    def _refuse_no_orders_or_too_many(self) -> Self:
        orders = sum(row.arrival_rate for row in self.types) * self.horizon
        if not orders:
            raise InputError(
                "no order ever arrives", "Give a type an arrival_rate above 0.", place="types"
            )
        if orders > MAX_ORDERS:
            raise InputError(
                f"{orders:,.0f} expected orders are past the limit of {MAX_ORDERS:,}",
                "Shorten it, or check that the rates are in the same unit of time.",
                place="horizon",
            )
        return self
