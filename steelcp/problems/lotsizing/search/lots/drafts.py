"""From a plan to the kernel's linked lots, and from those to an outline."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from steelcp.problems.lotsizing.outline import Outline, Visit, by_period, periods_of
from steelcp.problems.lotsizing.plan import LotSizingPlan
from steelcp.problems.lotsizing.plant import Plant
from steelcp.problems.lotsizing.search.lots.chains import LOT, NO_LINE
from steelcp.problems.lotsizing.search.lots.kernel import SETUPS, Draft
from steelcp.problems.lotsizing.search.lots.shop import Records, records
from steelcp.problems.lotsizing.search.lots.timing import SPOT


class _Given(NamedTuple):
    first: int
    line: int
    start: float
    last: int
    product: int
    quantity: float


def empty_draft(plant: Plant, size: int) -> Draft:
    lots, spots = records(LOT, size), records(SPOT, size, len(plant.lines[0]))
    lots["line"] = NO_LINE
    return Draft(lots, spots, np.zeros(SETUPS + len(plant.machines)))


def draft_of(plant: Plant, plan: LotSizingPlan | None) -> Draft:
    """Lots in this order: 0, the heads, the tails, the chains' openings and closings, the rest.

    All are touched and stale, so that the kernel's first step times them.
    """
    lines, products = len(plant.lines), len(plant.products)
    given = list(_given_lots(plant, plan)) if plan else []
    openings, first = 1 + 2 * lines, 1 + 2 * lines + 2 * products
    used = first + len(given)
    draft = empty_draft(plant, used + 2 * (products + lines) * len(plant.periods) + 8)
    lots = draft.lots
    _add_ends(plant, draft)
    lots["product"][openings:first] = [*plant.products] * 2
    lots["upto"][openings + products : first] = plant.need[:, -1]
    sequences = [[1 + line] for line in range(lines)]
    for index, lot in enumerate(given, first):
        sequences[lot.line].append(index)
        lots["line"][index], lots["product"][index] = lot.line, lot.product
        lots["grace"][index] = lot.last * plant.may_backlog[lot.product]
        draft.spots["start"][index] = lot.start
    chains = [[openings + product] for product in plant.products]
    for lot, index in sorted((lot, index) for index, lot in enumerate(given, first)):
        made = lots["upto"][chains[lot.product][-1]] + lot.quantity
        lots["upto"][index] = _snapped(made, plant.need[lot.product].tolist())
        chains[lot.product].append(index)
    for line, sequence in enumerate(sequences):
        _link(lots, [*sequence, 1 + lines + line], "previous", "next")
    for product, chain in enumerate(chains):
        _link(lots, [*chain, openings + products + product], "earlier", "later")
    lots["is_fixed"][:first] = lots["is_touched"][1:used] = True
    lots["is_stale"][1 : 1 + lines] = lots["is_stale"][openings:used] = True
    lots["next_touched"][: used - 1] = range(1, used)
    lots["next"][[0, *range(used, len(lots) - 1)]] = range(used, len(lots))
    return draft


def _add_ends(plant: Plant, draft: Draft) -> None:
    lines = len(plant.lines)
    for number, line in enumerate(plant.lines):
        head, tail = 1 + number, 1 + lines + number
        initial = [plant.initial[machine] for machine in line]
        draft.lots["line"][[head, tail]] = number
        # A first lot is exempt from min_lot only if no machine changes for it.
        common = initial[0] if len(set(initial)) == 1 else plant.no_setup
        draft.lots["product"][[head, tail]] = common, plant.no_setup
        draft.spots["last"][head] = initial
        draft.spots["start"][tail] = plant.ends[line, -1]
        draft.spots["first"][tail], draft.spots["leading"][tail] = len(plant.periods), -1


def _given_lots(plant: Plant, plan: LotSizingPlan) -> Iterator[_Given]:
    for number, line in enumerate(plant.lines):
        runs, ends = plan.machines[plant.machine_names[line[-1]]], plant.ends[line[-1]].tolist()
        for _, group in groupby(runs, key=id if plant.is_flow else lambda run: run.product):
            own = list(group)
            first, last = periods_of(own[0], ends)[0], periods_of(own[-1], ends)[1]
            product = plant.product_names.index(own[0].product)
            yield _Given(first, number, own[0].start, last, product, sum(r.quantity for r in own))


def _snapped(units: float, need: list[float]) -> float:
    """A plan's quantities are rounded; a crumb short of a need would cost a whole period."""
    nearest = need[max(0, bisect_right(need, units + 1e-5) - 1)]
    return nearest if units - nearest < 1e-5 else min(units, need[-1])


def _link(lots: Records, indices: list[int], backward: str, forward: str) -> None:
    for first, second in pairwise(indices):
        lots[forward][first], lots[backward][second] = second, first


def outline_in(plant: Plant, draft: Draft) -> Outline:
    lots, spots, outline = draft.lots.view(np.recarray), draft.spots, []
    for number, line in enumerate(plant.lines):
        sequence, following = [1 + number], lots.next.tolist()
        while index := following[sequence[-1]]:
            sequence.append(index)
        own = lots[sequence[1:-1]]
        topped_up = (plant.min_lot + plant.transfer_lot)[own.product] > 0
        is_empty = (own.upto <= lots.upto[own.earlier]) & ~topped_up
        for stage, machine in enumerate(line):
            here, after = spots[sequence[1:-1], stage], spots[sequence[2:], stage]
            first, last = np.maximum(1, here["first"]), np.maximum(1, here["last"])
            if not (plant.is_flow or plant.limits_products):
                # The LP may also use the idle time that follows a lot.
                free_until = np.searchsorted(plant.ends[machine], after["start"] - here["setup"])
                last = np.clip(free_until, last, len(plant.periods))
            columns = (each.tolist() for each in (own.product, first, last, is_empty))
            visits = [Visit(*each) for each in zip(*columns, strict=True)]
            outline.append(visits if plant.is_flow else by_period(plant, machine, visits))
    return outline
