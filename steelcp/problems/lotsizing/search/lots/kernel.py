"""Simulated annealing at one temperature, with a price on each kind of broken limit."""

import math
from typing import NamedTuple

from steelcp.core.arrays import Floats, Integers
from steelcp.core.compiled import compiled, compiled_inline
from steelcp.core.randomness import below, uniform
from steelcp.problems.lotsizing.search.lots.chains import NO_LINE
from steelcp.problems.lotsizing.search.lots.moves import BALANCE, RECUT, propose
from steelcp.problems.lotsizing.search.lots.shop import Records, Shop
from steelcp.problems.lotsizing.search.lots.timing import PUSHES, RELEASES, retime

# A tally holds the cost, the time past each kind of limit, and then each machine's setup time.
COST, SPILL, MISFIT, OVER_BUDGET, SETUPS = range(5)
# Counted in the place of the cost: changes of the sequence that were taken though they cost more.
CLIMBS = COST


class Draft(NamedTuple):
    lots: Records
    # By lot and stage.
    spots: Records
    tally: Floats


class Annealing(NamedTuple):
    trial: Draft
    accepted: Draft
    # The cheapest that keeps every limit.
    best: Draft
    # By machine.
    budget: Floats
    # As a tally: what a unit of each costs, and how many steps were spent past each limit.
    prices: Floats
    counts: Integers
    # The moves to draw from, each as often as it is listed.
    moves: Integers
    random: Integers


@compiled
def anneal(shop: Shop, state: Annealing, steps: int, heat: float) -> int:
    """Returns a measure of the work done. Step 0 takes in the lots that the caller has linked."""
    trial, accepted, work = state.trial, state.accepted, 0
    in_use = len(trial.lots)
    while trial.lots[in_use - 1].line == NO_LINE and not trial.lots[in_use - 1].is_fixed:
        in_use -= 1
    value = math.inf
    for step in range(steps + 1):
        in_use = max(in_use, trial.lots[0].next + 1)
        index = _any_lot(trial.lots, in_use, state.random)
        move = state.moves[below(state.random, len(state.moves))]
        is_taken = (
            step == 0 or propose(shop, trial.lots, trial.spots, state.random, move, index)
        ) and _stays_under(shop, state, value - heat * math.log(uniform(state.random)))
        if is_taken:
            before, value = value, _priced(trial.tally, state.prices)
            state.counts[CLIMBS] += move not in (RECUT, BALANCE) and value > before + 0.1 * heat
            work += _settle(trial.lots, trial, accepted)
        else:
            work += _settle(trial.lots, accepted, trial)
        if _keeps_limits(accepted.tally, state.counts, shop.instant) and is_taken:
            _keep_if_best(accepted, state.best, in_use)
    return work


@compiled_inline
def _stays_under(shop: Shop, state: Annealing, ceiling: float) -> bool:
    """Time the stale lots and those that they move. Lots that are only pushed get no cheaper."""
    lots, spots = state.trial.lots, state.trial.spots
    stale_left, margin = _count_stale(lots), math.inf
    while stale_left:
        index, effect = _latest_stale(lots, spots), RELEASES
        while effect:
            was_stale, cost = lots[index].is_stale, lots[index].cost
            effect = retime(shop, lots, spots, index)
            stale_left, margin = stale_left - was_stale, margin + cost - lots[index].cost
            if effect == PUSHES and not stale_left:
                if margin == math.inf:
                    margin = ceiling - _retally(state, shop.instant)
                if margin < 0:
                    return False
            index = lots[index].previous
    return _retally(state, shop.instant) <= ceiling


@compiled_inline
def _count_stale(lots: Records) -> int:
    index, count = lots[0].next_touched, 0
    while index:
        index, count = lots[index].next_touched, count + lots[index].is_stale
    return count


@compiled_inline
def _any_lot(lots: Records, in_use: int, random: Integers) -> int:
    while True:
        index = below(random, in_use)
        if lots[index].line != NO_LINE and lots[index].next:
            return index


@compiled_inline
def _latest_stale(lots: Records, spots: Records) -> int:
    """Timing that one first often times the others on its way."""
    index, latest, start = lots[0].next_touched, 0, -math.inf
    while index:
        if lots[index].is_stale and spots[index, -1].start > start:
            latest, start = index, spots[index, -1].start
        index = lots[index].next_touched
    return latest


@compiled_inline
def _retally(state: Annealing, instant: float) -> float:
    trial, accepted, budget = state.trial, state.accepted, state.budget
    index, tally, stages = trial.lots[0].next_touched, trial.tally, trial.spots.shape[1]
    for entry in range(len(tally)):
        tally[entry] = accepted.tally[entry]
    while index:
        new, old = trial.lots[index], accepted.lots[index]
        tally[COST] += new.cost - old.cost
        tally[MISFIT] += new.misfit - old.misfit
        for stage in range(stages):
            if new.line != NO_LINE:
                tally[SETUPS + new.line + stage] += trial.spots[index, stage].setup
            if old.line != NO_LINE:
                tally[SETUPS + old.line + stage] -= accepted.spots[index, stage].setup
        index = new.next_touched
    tally[SPILL] = tally[OVER_BUDGET] = 0.0
    for machine in range(len(budget)):
        tally[SPILL] += max(0.0, -trial.spots[1 + machine // stages, machine % stages].start)
        tally[OVER_BUDGET] += max(0.0, tally[SETUPS + machine] - budget[machine] - 1e3 * instant)
    return _priced(tally, state.prices)


@compiled_inline
def _priced(tally: Floats, prices: Floats) -> float:
    total = 0.0
    for kind in range(SETUPS):
        total += tally[kind] * prices[kind]
    return total


@compiled_inline
def _settle(lots: Records, source: Draft, target: Draft) -> int:
    """Make the two drafts alike again in the touched lots, and return their number."""
    index, count = lots[0].next_touched, 1
    while index:
        following, lots[index].is_touched = lots[index].next_touched, False
        target.lots[index] = source.lots[index]
        for stage in range(source.spots.shape[1]):
            target.spots[index, stage] = source.spots[index, stage]
        index, count = following, count + 1
    lots[0].next_touched, target.lots[0].next = 0, source.lots[0].next
    for entry in range(len(source.tally)):
        target.tally[entry] = source.tally[entry]
    return count


@compiled_inline
def _keeps_limits(tally: Floats, steps_past: Integers, instant: float) -> bool:
    """A running sum gathers rounding errors, so a misfit has more slack."""
    spills, misfits = tally[SPILL] > instant, tally[MISFIT] > 1e3 * instant
    steps_past[SPILL] += spills
    steps_past[MISFIT] += misfits
    steps_past[OVER_BUDGET] += tally[OVER_BUDGET] > 0
    return not (spills or misfits or tally[OVER_BUDGET] > 0)


@compiled_inline
def _keep_if_best(draft: Draft, best: Draft, in_use: int) -> None:
    if draft.tally[COST] < best.tally[COST] - 1e-9 * abs(draft.tally[COST]):
        best.tally[COST] = draft.tally[COST]
        for index in range(min(in_use + 2, len(draft.lots))):
            best.lots[index] = draft.lots[index]
            for stage in range(draft.spots.shape[1]):
                best.spots[index, stage] = draft.spots[index, stage]
