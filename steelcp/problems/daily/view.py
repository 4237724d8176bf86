"""A daily plan as tables."""

from collections.abc import Callable
from functools import cache

from steelcp.core.numbers import exact_arithmetic
from steelcp.core.periodic import spread
from steelcp.core.table import Cell, Table
from steelcp.files.sheets.dates import Calendar
from steelcp.problems.daily.check import loads
from steelcp.problems.daily.instance import DailyInstance
from steelcp.problems.daily.plan import DailyPlan, HoldUp
from steelcp.problems.daily.tables import undated

# The columns that hold a day.
DAYS = ("day", "due", "finished")
_CAUSES = {
    "transfers": "its transfers",
    "release": "its release",
    "campaign": "a campaign on {machine} on {day}",
    "capacity": "{machine} was full on {day}",
    "cost": "waiting cost less, though {machine} had room on {day}",
}


def calendar(instance: DailyInstance) -> Calendar:
    return Calendar(instance.start, undated=undated(vars(instance)))


def _day_names(instance: DailyInstance) -> Callable[[int], str]:
    """Its date, or else "day 3"."""
    text_of = calendar(instance).day_text
    return cache(lambda day: text if isinstance(text := text_of(day), str) else f"day {day}")


def overview(instance: DailyInstance, plan: DailyPlan) -> list[Table]:
    late = late_orders(instance, plan).with_changed(DAYS, calendar(instance).day_text)
    return [_machines(instance, plan), late]


def operations(instance: DailyInstance, plan: DailyPlan | None) -> Table:
    """A row for each operation, by day and machine."""
    orders = {order.name: order for order in instance.orders}
    places = {machine.name: place for place, machine in enumerate(instance.machines)}
    listed = [
        (operation, step, row)
        for row in (plan.orders if plan else ())
        for step, operation in enumerate(row.operations)
    ]
    listed.sort(key=lambda entry: (entry[0].day, places[entry[0].machine]))
    rows: list[list[Cell]] = []
    named = _day_names(instance)
    for operation, step, row in listed:
        order, machine = orders[row.name], operation.machine
        work = order.steps[step][machine], order.tons, order.due
        cause = _text(row.held_up_by, named)
        rows.append([operation.day, machine, row.name, step + 1, *work, cause])
    columns = ["day", "machine", "order", "step", "minutes", "tons", "due", "held up by"]
    return Table("Operations", columns, rows)


def commitments(instance: DailyInstance, plan: DailyPlan) -> dict[str, str]:
    named = _day_names(instance)
    return {
        f"order {row.name}": ", ".join(f"{op.machine} on {named(op.day)}" for op in row.operations)
        for row in plan.orders
    }


def _machines(instance: DailyInstance, plan: DailyPlan) -> Table:
    rows: list[list[Cell]] = []
    with exact_arithmetic():
        load = loads(instance, {row.name: row.operations for row in plan.orders})
        for machine in instance.machines:
            capacity, used = sum(spread(machine.capacity, instance.days)), sum(load[machine.name])
            share = round(100 * used / capacity, 1) if capacity else None
            rows.append([machine.name, machine.group, capacity, used, share])
    return Table("Machines (minutes)", ["machine", "group", "capacity", "load", "used %"], rows)


def late_orders(instance: DailyInstance, plan: DailyPlan) -> Table:
    """The costliest first, since a long table is cut short."""
    rows, named = {row.name: row for row in plan.orders}, _day_names(instance)
    ends = [(order, rows[order.name].operations[-1].day) for order in instance.orders]
    late = [(o.lateness_cost * (end - o.due), o, end) for o, end in ends if end > o.due]
    late.sort(key=lambda entry: -entry[0])
    cells: list[list[Cell]] = [
        [order.name, order.due, end, cost, _text(rows[order.name].held_up_by, named)]
        for cost, order, end in late
    ]
    return Table("Late orders", ["order", "due", "finished", "lateness cost", "held up by"], cells)


def _text(hold_up: HoldUp | None, named: Callable[[int], str]) -> str | None:
    if hold_up is None:
        return None
    return _CAUSES[hold_up.cause].format(machine=hold_up.machine, day=named(hold_up.day or 0))
