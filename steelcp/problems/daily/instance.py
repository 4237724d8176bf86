"""A plant and its order book, as the user states them."""

from collections.abc import Collection, Iterator, Sequence
from decimal import Decimal
from itertools import chain, pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    WithJsonSchema,
    model_validator,
)

from steelcp.core.errors import InputError, quoted, suggest
from steelcp.core.fields import Count, Meta, NonNegative, PositiveCount, Text, as_text
from steelcp.core.numbers import common_unit, show
from steelcp.core.periodic import Periodic, require_one_each, spread
from steelcp.core.records import (
    Instance,
    Record,
    at_most,
    require_unique,
    require_within,
    saved_number,
)

MAX_DAYS = 1_000
MAX_MACHINES = 1_000
MAX_ORDERS = 500_000
MAX_STEPS = 100
MAX_ROWS = 100_000
MAX_FAMILIES = 1_000
MAX_FLOW_WEEKS = 10**6
MAX_TRANSFER_DAYS = 1_000
MAX_CAMPAIGN_DAY = 10_000
# Each machine of each step of each order, times the days.
MAX_CHOICES = 10**8
MAX_MACHINE_PAIRS = 2 * 10**7
# Minutes are counted in whole steps, which floating point must add without error.
MAX_MINUTE_STEPS = 10**14


class Machine(Record):
    name: Text
    group: Text
    capacity: Periodic
    idle_cost: NonNegative
    meta: Meta | None = None


class Transfer(Record):
    """An arc between two machines. In Python, `from` is spelt `from_`."""

    model_config = ConfigDict(validate_by_name=True)

    from_: Text = Field(alias="from")
    to: Text
    days: Count
    cost: NonNegative
    meta: Meta | None = None

    def to_dict(self) -> dict[str, Any]:
        """As for any record, several times quicker: a book can hold millions of transfers."""
        row = {
            "from": self.from_,
            "to": self.to,
            "days": self.days,
            "cost": saved_number(self.cost),
        }
        return row if self.meta is None else row | {"meta": super().to_dict()["meta"]}


class Campaign(Record):
    machine: Text
    first_day: PositiveCount
    last_day: PositiveCount
    family: Text
    meta: Meta | None = None


class FlowTarget(Record):
    """The tons of one flow that a group of machines should handle each week."""

    flow: Text
    group: Text
    weekly_tons: Periodic
    under_cost: NonNegative
    over_cost: NonNegative
    meta: Meta | None = None


def _one_or_more_names(value: object) -> str | tuple[str, ...]:
    return tuple(map(as_text, value)) if isinstance(value, list | tuple) else as_text(value)


_NAME = {"type": "string"}
Families = Annotated[
    str | tuple[str, ...],
    PlainValidator(_one_or_more_names),
    WithJsonSchema({"anyOf": [_NAME, {"type": "array", "items": _NAME}]}),
]
Step = Annotated[dict[Text, NonNegative], Field(min_length=1)]


class DailyOrder(Record):
    name: Text
    tons: NonNegative
    due: Count
    earliness_cost: NonNegative
    lateness_cost: NonNegative
    steps: Annotated[tuple[Step, ...], Field(min_length=1), at_most(MAX_STEPS)]
    transfers: tuple[Transfer, ...] = ()
    release: PositiveCount = 1
    deadline: Count | None = None
    flow: Text | None = None
    family: Families | None = None
    meta: Meta | None = None

    @property
    def families(self) -> tuple[str, ...]:
        return (self.family,) if isinstance(self.family, str) else self.family or ()


def _with_shared_transfers(orders: object) -> object:
    """Orders' own arcs run to millions but repeat, so equal rows become one record."""
    if not isinstance(orders, list):
        return orders
    known: dict[tuple[Any, ...], Transfer] = {}

    def shared(row: Any) -> Any:
        try:
            days, cost = row["days"], row["cost"]
            # True equals 1, and is no number.
            key = (row["from"], row["to"], days, cost, type(days), type(cost), len(row))
            if (transfer := known.get(key)) is None:
                transfer = Transfer.model_validate(row)
                if len(row) == 4 and type(row["from"]) is type(row["to"]) is str:
                    known[key] = transfer
        except (KeyError, TypeError, ValueError):
            # Validation meets the row again, and says where it is.
            return row
        return transfer

    return [
        order | {"transfers": tuple(map(shared, order["transfers"]))}
        if type(order) is dict and type(order.get("transfers")) is list
        else order
        for order in orders
    ]


class DailyInstance(Instance):
    """The machines, the ways between them, and the orders to route over the days."""

    # An order's plan is far shorter than its network.
    finishing_per_hashing: ClassVar[float] = 1

    problem: Literal["daily"] = "daily"
    days: PositiveCount
    days_per_week: PositiveCount = 7
    carry_over: NonNegative = Decimal(0)
    machines: Annotated[tuple[Machine, ...], Field(min_length=1), at_most(MAX_MACHINES)]
    transfers: Annotated[tuple[Transfer, ...], at_most(MAX_MACHINES**2)] = ()
    campaigns: Annotated[tuple[Campaign, ...], at_most(MAX_ROWS)] = ()
    flows: Annotated[tuple[FlowTarget, ...], at_most(MAX_ROWS)] = ()
    orders: Annotated[
        tuple[DailyOrder, ...], BeforeValidator(_with_shared_transfers), at_most(MAX_ORDERS)
    ]

    @property
    def weeks(self) -> int:
        """The last week may be short."""
        return -(-self.days // self.days_per_week)

    def all_minutes(self) -> set[Decimal]:
        minutes = {each for order in self.orders for step in order.steps for each in step.values()}
        for machine in self.machines:
            minutes.update(spread(machine.capacity, self.days))
        return minutes | {self.carry_over}

    def all_transfers(self) -> Iterator[Transfer]:
        return chain(self.transfers, *(order.transfers for order in self.orders))

    @model_validator(mode="after")
    def _refuse_oversize(self) -> Self:
        require_within(self.days, MAX_DAYS, "days", "days")
        widths = [list(map(len, order.steps)) for order in self.orders]
        choices = sum(map(sum, widths)) * self.days
        require_within(choices, MAX_CHOICES, "choices of a machine and a day", "orders")
        pairs = sum(a * b for each in widths for a, b in pairwise(each))
        require_within(pairs, MAX_MACHINE_PAIRS, "pairs of machines in successive steps", "orders")
        require_within(len(self.flows) * self.weeks, MAX_FLOW_WEEKS, "weekly targets", "flows")
        return self

    @model_validator(mode="after")
    def _resolve_plant(self) -> Self:
        require_unique((machine.name for machine in self.machines), "machines")
        for row, machine in enumerate(self.machines):
            require_one_each(machine.capacity, self.days, "day", f"machines[{row}].capacity")
        machines = self._machine_names()
        _resolve_transfers(self.transfers, machines, "transfers")
        for row, campaign in enumerate(self.campaigns):
            place = f"campaigns[{row}]"
            _require_known(campaign.machine, machines, "machine", f"{place}.machine")
            require_within(campaign.last_day, MAX_CAMPAIGN_DAY, "days", f"{place}.last_day")
            if campaign.last_day < campaign.first_day:
                fix = "Give a last_day on or after the first_day."
                raise InputError("it ends before it starts", fix, place=place)
        return self

    @model_validator(mode="after")
    def _resolve_flows(self) -> Self:
        groups = dict.fromkeys(machine.group for machine in self.machines)
        seen = set()
        for row, target in enumerate(self.flows):
            _require_known(target.group, groups, "group", f"flows[{row}].group")
            require_one_each(target.weekly_tons, self.weeks, "week", f"flows[{row}].weekly_tons")
            if (target.flow, target.group) in seen:
                cause = f"{quoted(target.flow)} has a target on {quoted(target.group)} already"
                raise InputError(cause, "Keep one row.", place=f"flows[{row}]")
            seen.add((target.flow, target.group))
        return self

    @model_validator(mode="after")
    def _resolve_orders(self) -> Self:
        require_unique((order.name for order in self.orders), "orders")
        machines = self._machine_names()
        for row, order in enumerate(self.orders):
            for number, step in enumerate(order.steps):
                if not step.keys() <= machines.keys():
                    for name in step:
                        _require_known(name, machines, "machine", f"orders[{row}].steps[{number}]")
            _resolve_transfers(order.transfers, machines, f"orders[{row}].transfers")
        return self

    @model_validator(mode="after")
    def _refuse_too_long(self) -> Self:
        """Past the horizon, an order is followed through the campaigns and its slowest route."""
        lag = max((arc.days for arc in self.all_transfers()), default=0)
        campaigns = max((campaign.last_day for campaign in self.campaigns), default=0)
        sizes = [sum(map(len, o.steps)) * (campaigns + len(o.steps) * lag) for o in self.orders]
        if sizes:
            what, place = "choices past the horizon", f"orders[{sizes.index(max(sizes))}]"
            require_within(max(sizes), MAX_CHOICES // 10, what, place)
        families = len({campaign.family for campaign in self.campaigns})
        require_within(families, MAX_FAMILIES, "families", "campaigns")
        return self

    @model_validator(mode="after")
    def _refuse_too_fine(self) -> Self:
        minutes = self.all_minutes()
        if max(minutes) > MAX_MINUTE_STEPS * (step := common_unit(minutes)):
            raise InputError(
                f"the minutes run to {show(max(minutes))} in steps of {show(step)}, "
                f"past the limit of {MAX_MINUTE_STEPS:,} steps",
                "Round them to fewer decimal places.",
            )
        return self

    def _machine_names(self) -> dict[str, None]:
        return dict.fromkeys(machine.name for machine in self.machines)


def _require_known(name: str, known: Collection[str], noun: str, place: str) -> None:
    if name not in known:
        raise InputError(f"unknown {noun} {quoted(name)}", suggest(name, known), place=place)


def _resolve_transfers(arcs: Sequence[Transfer], machines: Collection[str], place: str) -> None:
    seen: set[tuple[str, str]] = set()
    for arc in arcs:
        origin, target = pair = arc.from_, arc.to
        known = origin in machines and target in machines
        if not known or arc.days > MAX_TRANSFER_DAYS or pair in seen:
            here = f"{place}[{len(seen)}]"
            _require_known(origin, machines, "machine", f"{here}.from")
            _require_known(target, machines, "machine", f"{here}.to")
            require_within(arc.days, MAX_TRANSFER_DAYS, "days", f"{here}.days")
            cause = f"the transfer from {quoted(origin)} to {quoted(target)} is given twice"
            raise InputError(cause, "Keep one.", place=here)
        seen.add(pair)
