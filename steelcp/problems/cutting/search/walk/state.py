"""A plan as compiled moves see it, and the steps that they change it by.

A move opens the slots that it changes, which saves them. It is then kept or taken back. The plan
always meets demand and stock. It may miss a bar's least load or a ceiling, at a price.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from steelcp.core.arrays import Integers
from steelcp.core.compiled import compiled_inline, compiled_part
from steelcp.core.randomness import below

# The most slots that one move can open. Their saved copies are the first slots of all.
MAX_OPEN = 48
_BARS_COMPARED = 8

Records = NDArray[Any]


def fields(whole: str, real: str = "") -> np.dtype[Any]:
    types = [(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()]
    return np.dtype(types, align=True)


# `loose` marks the items that the move has to place.
ITEM = fields("width least most made loose")
# `row` is its place in `bars_left`.
BAR = fields("min_load capacity max_lengths row")
# Its patterns fill the slots from `first_slot` to `end_slot`, and may grow up to `slot_limit`.
MATERIAL = fields("first_slot end_slot slot_limit first_bar end_bar first_item end_item longest")
SLOT = fields("bar runs load lengths is_open")
CUT = fields("item pieces")
# The first is the goal: each step has the price, and none may pass the ceiling. For the others, the
# price is of each step above the ceiling. All prices are in temperatures.
MEASURE = fields("total ceiling", "price")
# `short` counts the patterns below their least load; `shape` is a move's change in `shape`.
TALLY = fields("patterns short opened", "shape")
# Of a pattern, and the two of `shape`.
PRICES = fields("", "pattern load shortfall")


class State(NamedTuple):
    items: Records
    bars: Records
    bars_left: Integers
    slots: Records
    # By slot and place.
    cuts: Records
    measures: Records
    # By measure: the steps that a kind of bar and a piece count.
    per_bar: Integers
    per_piece: Integers
    # One record each.
    tally: Records
    prices: Records
    opened: Integers
    random: Integers


@compiled_inline
def shape(state: State, material: Any, bar: int, load: int) -> float:
    """A price on one bar's load, which favours patterns that can merge, and on its shortfall."""
    prices, share = state.prices[0], load / material.longest
    price: float = prices.load * share * (2 - share)
    if load < state.bars[bar].min_load:
        price += prices.shortfall * (0.1 + (state.bars[bar].min_load - load) / material.longest)
    return price


@compiled_inline
def place_of(state: State, slot: int, item: int) -> int:
    """The item's place in the slot, or the first free one."""
    place = 0
    while place < state.slots[slot].lengths and state.cuts[slot, place].item != item:
        place += 1
    return place


@compiled_inline
def room(state: State, slot: int) -> int:
    pattern = state.slots[slot]
    return state.bars[pattern.bar].capacity - pattern.load  # type: ignore[no-any-return]


@compiled_part
def open_slot(state: State, material: Any, slot: int) -> None:
    tally = state.tally[0]
    if not state.slots[slot].is_open:
        _copy(state, slot, tally.opened)
        _count(state, material, slot, -1)
        state.slots[slot].is_open, state.opened[tally.opened] = 1, slot
        tally.opened += 1


@compiled_part
def new_slot(state: State, material: Any, bar: int, runs: int) -> int:
    slot: int = material.end_slot
    material.end_slot += 1
    pattern = state.slots[slot]
    pattern.runs = pattern.load = pattern.lengths = pattern.is_open = 0
    open_slot(state, material, slot)
    pattern.bar, pattern.runs = bar, runs
    return slot


@compiled_part
def put(state: State, slot: int, item: int, pieces: int) -> None:
    """Add pieces to each bar of an open slot, or take them off."""
    pattern, place = state.slots[slot], place_of(state, slot, item)
    cut = state.cuts[slot, place]
    if place == pattern.lengths:
        cut.item, cut.pieces = item, 0
        pattern.lengths += 1
    cut.pieces += pieces
    pattern.load += pieces * state.items[item].width
    state.items[item].made += pieces * pattern.runs
    if cut.pieces == 0:
        pattern.lengths -= 1
        last = state.cuts[slot, pattern.lengths]
        cut.item, cut.pieces = last.item, last.pieces


@compiled_part
def set_runs(state: State, slot: int, runs: int) -> None:
    pattern = state.slots[slot]
    for place in range(pattern.lengths):
        cut = state.cuts[slot, place]
        state.items[cut.item].made += cut.pieces * (runs - pattern.runs)
    pattern.runs = runs


@compiled_part
def close(state: State, material: Any) -> bool:
    """Count the open slots again, each on its cheapest bar. Returns whether the limits hold."""
    allowed = True
    for n in range(state.tally[0].opened):
        slot = state.opened[n]
        pattern = state.slots[slot]
        if pattern.lengths == 0:
            pattern.runs = 0
        elif material.end_bar - material.first_bar > 1:
            pattern.bar = _cheapest_bar(state, material, slot)
        _count(state, material, slot, 1)
        if pattern.runs and state.bars_left[state.bars[pattern.bar].row] < 0:
            allowed = False
    return allowed and state.measures[0].total <= state.measures[0].ceiling


@compiled_part
def excess_price(state: State) -> float:
    price = 0.0
    for n in range(1, len(state.measures)):
        measure = state.measures[n]
        price += measure.price * max(0, measure.total - measure.ceiling)
    return price


@compiled_part
def end_move(state: State, material: Any, keep: bool) -> None:
    """After `close`: keep the move or take it back, and close the gaps that empty slots leave."""
    tally, gaps = state.tally[0], 0
    for saved in range(tally.opened):
        slot = state.opened[saved]
        if not keep:
            _count(state, material, slot, -1)
            set_runs(state, slot, 0)
            _copy(state, saved, slot)
            state.slots[slot].runs = 0
            set_runs(state, slot, state.slots[saved].runs)
            _count(state, material, slot, 1)
        state.slots[slot].is_open = 0
        gaps += state.slots[slot].runs == 0
    tally.opened, tally.shape = 0, 0.0
    slot = material.end_slot
    while gaps:
        slot -= 1
        if state.slots[slot].runs == 0:
            material.end_slot -= 1
            _copy(state, material.end_slot, slot)
            gaps -= 1


@compiled_part
def _copy(state: State, source: int, target: int) -> None:
    one, other = state.slots[source], state.slots[target]
    other.bar, other.runs, other.load, other.lengths = one.bar, one.runs, one.load, one.lengths
    for place in range(one.lengths):
        cut, copy = state.cuts[source, place], state.cuts[target, place]
        copy.item, copy.pieces = cut.item, cut.pieces


@compiled_part
def _count(state: State, material: Any, slot: int, sign: int) -> None:
    """Enter a slot in the totals, or take it out of them."""
    pattern, tally = state.slots[slot], state.tally[0]
    if pattern.runs == 0:
        return
    bar = state.bars[pattern.bar]
    state.bars_left[bar.row] -= sign * pattern.runs
    tally.patterns += sign
    tally.short += sign * (pattern.load < bar.min_load)
    tally.shape += sign * shape(state, material, pattern.bar, pattern.load)
    for n in range(len(state.measures)):
        steps = state.per_bar[n, pattern.bar]
        for place in range(pattern.lengths):
            cut = state.cuts[slot, place]
            steps += state.per_piece[n, cut.item] * cut.pieces
        state.measures[n].total += sign * steps * pattern.runs


@compiled_part
def _cheapest_bar(state: State, material: Any, slot: int) -> int:
    """Among its own kind of bar, which wins a tie, and some others."""
    pattern, kinds = state.slots[slot], material.end_bar - material.first_bar
    start, bar = below(state.random, kinds), pattern.bar
    best: int = bar
    least = np.inf
    for n in range(min(kinds, _BARS_COMPARED) + 1):
        kind = state.bars[bar]
        if kind.capacity >= pattern.load and state.bars_left[kind.row] >= pattern.runs:
            cost = state.measures[0].price * state.per_bar[0, bar] * pattern.runs
            cost += shape(state, material, bar, pattern.load)
            if cost < least:
                best, least = bar, cost
        bar = material.first_bar + (start + n) % kinds
    return best
