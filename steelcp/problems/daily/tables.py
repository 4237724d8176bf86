"""A plant and its order book as sheets."""

from collections.abc import Mapping
from typing import Any

from steelcp.files.sheets.layout import (
    COMMON_SETTINGS,
    Column,
    Kind,
    Layout,
    Matrix,
    Rows,
    distinct,
    numbered,
)
from steelcp.files.sheets.units import DAYS, MINUTES, TONS
from steelcp.problems.daily.instance import MAX_ORDERS

_MACHINE = Column("machine", required=True, refers="machine")
_ORDER = Column("order", required=True, refers="order")
_TRANSFER = (
    Column("from", required=True, refers="machine"),
    Column("to", required=True, refers="machine"),
    Column("days", Kind.COUNT, required=True, measure=DAYS),
    Column("cost", Kind.NUMBER, required=True),
)
_MACHINES = Rows(
    "Machines",
    "machines",
    (
        Column("name", required=True, aliases="machine", names="machine"),
        Column("group", required=True, names="group"),
        Column("capacity", Kind.NUMBER, measure=MINUTES),
        Column("idle_cost", Kind.NUMBER, required=True),
    ),
    key=("name",),
    required=True,
)
_FLOWS = Rows(
    "Flows",
    "flows",
    (
        Column("flow", required=True, names="flow"),
        Column("group", required=True, refers="group"),
        Column("weekly_tons", Kind.NUMBER, measure=TONS),
        Column("under_cost", Kind.NUMBER, required=True),
        Column("over_cost", Kind.NUMBER, required=True),
    ),
    key=("flow", "group"),
)
_ORDERS = Rows(
    "Orders",
    "orders",
    (
        Column("name", required=True, aliases="order", names="order"),
        Column("tons", Kind.NUMBER, required=True, aliases="tonnes,weight", measure=TONS),
        Column("due", Kind.DAY, required=True, aliases="due date,due day", earliest=0),
        Column("release", Kind.DAY, aliases="release date,release day", earliest=1),
        Column("deadline", Kind.DAY),
        Column("earliness_cost", Kind.NUMBER, required=True),
        Column("lateness_cost", Kind.NUMBER, required=True),
        Column("flow", names="flow"),
        Column("family", aliases="families", names="family", many=True),
    ),
    most=MAX_ORDERS,
    key=("name",),
    required=True,
)


def undated(document: Mapping[str, Any]) -> str | None:
    days = document.get("days_per_week", 7)
    return None if days == 7 else f"a week of {days} days does not say which days are left out"


def _weeks(document: Mapping[str, Any]) -> list[int]:
    return list(range(1, 1 - (-document["days"] // document.get("days_per_week", 7))))


LAYOUT = Layout(
    settings=(
        *COMMON_SETTINGS,
        Column(
            "days", Kind.COUNT, hint="The horizon. With a start, which is day 1, days are dates"
        ),
        Column(
            "days_per_week", Kind.COUNT, hint="7 unless given. With any other, days are numbers"
        ),
        Column(
            "carry_over", Kind.NUMBER, measure=MINUTES, hint="Idle minutes kept for the next day"
        ),
    ),
    sheets=(
        _MACHINES,
        Matrix(
            "Capacity",
            "capacity",
            (_MACHINE,),
            parent=_MACHINES,
            across=Column("day", Kind.DAY),
            cell=Column("capacity", Kind.NUMBER, required=True, measure=MINUTES),
            headers=numbered("days"),
        ),
        Rows("Transfers", "transfers", _TRANSFER, key=("from", "to")),
        Rows(
            "Campaigns",
            "campaigns",
            (
                _MACHINE,
                Column("first_day", Kind.DAY, required=True, earliest=1),
                Column("last_day", Kind.DAY, required=True),
                Column("family", required=True, names="family"),
            ),
        ),
        _FLOWS,
        Matrix(
            "Weekly tons",
            "weekly_tons",
            _FLOWS.columns[:2],
            parent=_FLOWS,
            across=Column("week", Kind.COUNT),
            cell=Column("weekly_tons", Kind.NUMBER, measure=TONS, blank=0),
            headers=_weeks,
        ),
        _ORDERS,
        Matrix(
            "Steps",
            "steps",
            (_ORDER, Column("step", Kind.COUNT, required=True)),
            parent=_ORDERS,
            required=True,
            aliases="routing",
            across=Column("machine", refers="machine"),
            cell=Column("minutes", Kind.NUMBER, measure=MINUTES),
            headers=distinct("machines"),
        ),
        Rows("Order transfers", "transfers", (_ORDER, *_TRANSFER), parent=_ORDERS),
    ),
    undated=undated,
    clock=Column("day", Kind.DAY),
)
