"""A first plan without any compiled code: each line makes its products in turn, again and again.

Working back from the horizon, a product's turn takes all its need from then on. A pause in each
turn makes the rounds longer, and so saves setups.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import cycle, groupby

import numpy as np

from steelcp.core.arrays import Floats
from steelcp.problems.lotsizing.outline import outline_of
from steelcp.problems.lotsizing.pieces import Piece, latest_plan
from steelcp.problems.lotsizing.plant import Plant
from steelcp.problems.lotsizing.quantities import plan_for
from steelcp.problems.lotsizing.run import LotSizingRun

# As shares of the horizon, for a whole round.
_PAUSES = (0, *(0.005 * 1.5**step for step in range(13)))
_ENDINGS_TO_TRY, _PLANS_TO_REPAIR = 8, 3


def offer_rotation(run: LotSizingRun) -> None:
    plant = Plant.of(run.instance)
    lines = []
    for line, products in zip(plant.lines, _assigned(plant), strict=True):
        run.deadline.check()
        tries = _rotations(plant, line, _round_trip(plant.setup_time[line].sum(axis=0), products))
        lines.append([pieces for _, pieces in sorted(tries, key=lambda each: each[0])] or [[]])
    for rank in range(_PLANS_TO_REPAIR):
        run.deadline.check()
        plan = latest_plan(plant, [tries[min(rank * 3, len(tries) - 1)] for tries in lines])
        if run.accepts(plan):
            run.offer(plan)
        if refitted := plan_for(plant, outline_of(plant, plan)):
            run.offer(refitted)
        if run.best:
            return


def _assigned(plant: Plant) -> list[list[int]]:
    """The largest product first, each to the line that it leaves the least full."""
    slowest = np.array([plant.unit_time[line].max(axis=0) for line in plant.lines])
    hours = np.array([plant.ends[line[0], -1] for line in plant.lines]) + 1e-9
    shares = np.where(slowest > 0, slowest * plant.need[:, -1] / hours[:, None], np.inf)
    assigned: list[list[int]] = [[] for _ in plant.lines]
    loads = np.zeros(len(assigned))
    for product in np.argsort(-shares.min(axis=0), kind="stable").tolist():
        if 0 < shares[:, product].min() < math.inf:
            line = int((loads + shares[:, product] * 2).argmin())
            assigned[line].append(product)
            loads[line] += shares[line, product]
    return assigned


def _round_trip(setups: Floats, products: Sequence[int]) -> list[int]:
    """Each product goes where it adds the least, and then once more."""
    trip: list[int] = []
    for product in [*products, *products]:
        trip = [other for other in trip if other != product]
        before = np.roll(trip, 1)
        added = (
            (setups[before, product] + setups[product, trip] - setups[before, trip])
            if trip
            else [0]
        )
        trip.insert(int(np.argmin(added)), product)
    return trip


def _rotations(
    plant: Plant, line: range, trip: list[int]
) -> Iterator[tuple[tuple[float, float], list[Piece]]]:
    """Each with the time by which it breaks its limits, and its cost."""
    for ending in range(0, len(trip), math.ceil(len(trip) / _ENDINGS_TO_TRY) or 1):
        backwards = (trip[ending:] + trip[:ending])[::-1]
        for share in _PAUSES:
            yield _rotation(plant, line, backwards, share * plant.ends[line[0], -1] / len(trip))


def _rotation(
    plant: Plant, line: range, backwards: list[int], pause: float
) -> tuple[tuple[float, float], list[Piece]]:
    clock, need, most = plant.ends[line[0]].tolist(), plant.need, plant.most_products
    unit_time = plant.unit_time[line].max(axis=0).tolist()
    left = {product: float(need[product, -1]) for product in backwards}
    pieces: list[Piece] = []
    now, period, setups, cost, turns = clock[-1], len(clock) - 1, 0.0, 0.0, cycle(backwards)
    while left:
        product = next(turns)
        if not any(units > need[j, period - 1] for j, units in left.items()):
            now, period = min(now, clock[period - 1]), period - 1
        if left.get(product, 0) <= need[product, period - 1]:
            continue
        if period > 1 and len(pieces) >= most and pieces[-most].period == period:
            now, period = min(now, clock[period - 1]), period - 1
        after = pieces[-1].product if pieces else plant.no_setup
        setup = plant.setup_time[line, product, after].max()
        cost += plant.setup_cost[line, product, after].sum()
        now, setups, until = now - setup, setups + setup, now - setup - pause
        while product in left:
            due = left[product] - need[product, period - 1]
            fits = (now - clock[period - 1]) / unit_time[product] if period > 1 else math.inf
            if (quantity := float(min(due, fits))) > 0:
                pieces.append(Piece(product, period, quantity))
                cost += plant.holding[product] * quantity * (len(clock) - period)
                now -= quantity * unit_time[product]
                left[product] = need[product, period - 1] + (due - quantity)
            if not left[product]:
                del left[product]
            elif due <= fits and clock[period - 1] <= until:
                break
            else:
                now, period = min(now, clock[period - 1]), period - 1
    past = max(0, -now) + max(0, setups - plant.budget[line].min())
    return (past + _misfit(plant, pieces[::-1], unit_time), cost), pieces[::-1]


def _misfit(plant: Plant, pieces: Sequence[Piece], unit_time: Sequence[float]) -> float:
    """The time of the units that lots lack, or that there is no room for."""
    made, time = np.zeros(len(plant.products)), 0.0
    for product, lot in groupby(pieces, key=lambda piece: piece.product):
        least, early = made[product] + max(plant.min_lot[product], plant.transfer_lot[product]), 0
        for _, period, quantity in lot:
            made[product] += quantity
            early = max(early, made[product] - plant.room[product, period])
        time += (max(0, least - made[product]) + early) * unit_time[product]
    return round(time, 9)
