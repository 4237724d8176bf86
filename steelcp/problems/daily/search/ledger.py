"""What the orders have booked on machine-days and flow-weeks, and what a tariff charges for it."""

from typing import NamedTuple

from steelcp.core.arrays import Flags, Floats, Integers
from steelcp.core.compiled import compiled_inline, compiled_part


class Layout(NamedTuple):
    """The parts of the book and its choices that the kernels read."""

    days: int
    carry_over: float
    week_of: Integers
    first_step: Integers
    first_node: Integers
    first_arc: Integers
    machine: Integers
    lag: Integers
    arc_cost: Floats
    minutes: Floats
    flow_row: Integers
    tons: Floats
    earliness_cost: Floats
    latest_start: Integers
    allowed: Flags
    leaving: Floats
    deferring: Floats
    # By node: the first day that is allowed, or the day after the horizon.
    first_day: Integers


class Rates(NamedTuple):
    """The charge on an excess over a capacity or a target, by row and day or week.

    Its slope is `price` at no excess and grows by `stiffness` a unit, between `low` and `high`,
    the slopes of the true cost. With no stiffness it is a plain price; with much, the true cost.
    """

    price: Floats
    stiffness: Floats
    # 1 / (2 × stiffness), or 0 with no stiffness.
    give: Floats
    # By row and column, like the price.
    low: Floats
    high: Floats


class Tariff(NamedTuple):
    machines: Rates
    flows: Rates
    # By machine and day: a charge for being overloaded at all.
    fines: Floats


class Ledger(NamedTuple):
    # By machine and day: the load, less the capacity and what is carried in.
    excess: Floats
    # By flow row and week: the tons so far, less the target so far.
    surplus: Floats
    # The minutes and the tons so far that this ledger's own thread has booked.
    own_minutes: Floats
    own_tons: Floats
    # By step. A day past the horizon stands for the order's best way from there.
    node: Integers
    day: Integers


@compiled_inline
def charge_for_more(rates: Rates, row: int, column: int, excess: float, more: float) -> float:
    price, stiffness = rates.price[row, column], rates.stiffness[row]
    low, high, after = rates.low[row, column], rates.high[row], excess + more
    old = min(max(price + stiffness * excess, low), high)
    new = min(max(price + stiffness * after, low), high)
    rounding = (new - old) * (new + old - 2 * price) * rates.give[row]
    return new * after - old * excess - rounding  # type: ignore[no-any-return]


@compiled_inline
def load_machine(
    layout: Layout,
    tariff: Tariff,
    excess: Floats,
    machine: int,
    day: int,
    minutes: float,
    book: bool,
) -> float:
    """The charge for these minutes, with what they take from the days that follow."""
    charge, most = 0.0, layout.carry_over
    while minutes != 0 and day <= layout.days:
        before = excess[machine, day]
        charge += charge_for_more(tariff.machines, machine, day, before, minutes)
        charge += tariff.fines[machine, day] if before <= 0 < before + minutes else 0.0
        charge -= tariff.fines[machine, day] if before + minutes <= 0 < before else 0.0
        if book:
            excess[machine, day] = before + minutes
        minutes = min(max(-before, 0.0), most) - min(max(-before - minutes, 0.0), most)
        day += 1
    return charge


@compiled_part
def book_order(layout: Layout, tariff: Tariff, ledger: Ledger, order: int, sign: float) -> float:
    """Enter an order, or with a sign of -1 take it out. Returns the change in cost and charges."""
    first, end = layout.first_step[order], layout.first_step[order + 1]
    cost, charge, tons = layout.deferring[order], 0.0, sign * layout.tons[order]
    if ledger.day[first] <= layout.days:
        early = max(0, layout.latest_start[order] - ledger.day[first])
        cost = layout.earliness_cost[order] * early
    for step in range(first, end):
        node, day = ledger.node[step], ledger.day[step]
        if day > layout.days:
            break
        machine, minutes = layout.machine[node], sign * layout.minutes[node]
        charge += load_machine(layout, tariff, ledger.excess, machine, day, minutes, True)
        ledger.own_minutes[machine, day] += minutes
        row = layout.flow_row[node]
        for week in range(layout.week_of[day], ledger.surplus.shape[1] if row >= 0 else 0):
            charge += charge_for_more(tariff.flows, row, week, ledger.surplus[row, week], tons)
            ledger.surplus[row, week] += tons
            ledger.own_tons[row, week] += tons
        if step + 1 == end or ledger.day[step + 1] > layout.days:
            cost += layout.leaving[node, day]
        else:
            place = ledger.node[step + 1] - layout.first_node[step + 1]
            cost += layout.arc_cost[layout.first_arc[node] + place]
    return charge + sign * cost  # type: ignore[no-any-return]


class Exchange(NamedTuple):
    """How threads learn of each other's bookings with no lock: each writes only its own rows."""

    thread: int
    orders_between_visits: int
    minutes: Floats
    tons: Floats
    # What this thread has entered of the others' bookings.
    minutes_seen: Floats
    tons_seen: Floats


@compiled_inline
def _news(board: Floats, thread: int, own: Floats, seen: Floats, row: int, column: int) -> float:
    board[thread, row, column] = own[row, column]
    others = 0.0
    for other in range(len(board)):
        if other != thread:
            others += board[other, row, column]
    news: float = others - seen[row, column]
    seen[row, column] = others
    return news


@compiled_part
def exchange_bookings(layout: Layout, tariff: Tariff, ledger: Ledger, exchange: Exchange) -> None:
    thread = exchange.thread
    for row in range(len(ledger.excess)):
        for day in range(1, layout.days + 1):
            news = _news(
                exchange.minutes, thread, ledger.own_minutes, exchange.minutes_seen, row, day
            )
            load_machine(layout, tariff, ledger.excess, row, day, news, True)
    for row in range(len(ledger.surplus)):
        for week in range(ledger.surplus.shape[1]):
            news = _news(exchange.tons, thread, ledger.own_tons, exchange.tons_seen, row, week)
            ledger.surplus[row, week] += news
