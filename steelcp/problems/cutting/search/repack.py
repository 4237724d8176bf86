"""Compiled kernels that cut the pieces of a few patterns again, in fewer patterns or bars.

A move picks some patterns on one kind of bar, draws new runs for them, and searches for counts
that make the same pieces. Moves that gain nothing are taken too: they lead to ones that do.
"""

from typing import NamedTuple

import numpy as np

from steelcp.core.arrays import Integers
from steelcp.core.compiled import compiled, compiled_part
from steelcp.core.randomness import below

MAX_GROUP = 5
MAX_GROUP_ITEMS = 24
_NODES_PER_MOVE = 600
_PROBES = 12


class Shop(NamedTuple):
    """The job, and what a move may change."""

    widths: Integers
    # The least and the most of each item that the plan may make, and the most of all together.
    least: Integers
    most: Integers
    most_pieces: int
    # By kind of bar: its min_load, capacity and max_lengths, and its place in `bars_left`.
    windows: Integers
    rows: Integers
    # The most bars that a move may add to save a pattern.
    extra_bars: int


class Slots(NamedTuple):
    """A plan. Its patterns fill the first `sizes[0]` slots; unused places have a count of 0."""

    bar: Integers
    runs: Integers
    items: Integers
    counts: Integers
    made: Integers
    bars_left: Integers
    # The patterns and the pieces.
    sizes: Integers
    random: Integers


class Group(NamedTuple):
    """One move: the chosen slots, their items (widest first) and the new slots being filled."""

    chosen: Integers
    items: Integers
    # By item: what the chosen slots make, and how much more the new ones must and may make.
    before: Integers
    lacking: Integers
    spare: Integers
    # By new slot.
    runs: Integers
    rooms: Integers
    lengths: Integers
    # By item and new slot.
    counts: Integers
    fewest: Integers


def new_group() -> Group:
    by_slot, by_item, by_both = MAX_GROUP, MAX_GROUP_ITEMS, (MAX_GROUP_ITEMS, MAX_GROUP)
    shapes = [by_slot, *[by_item] * 4, *[by_slot] * 3, by_both, by_both]
    return Group(*(np.zeros(shape, np.int64) for shape in shapes))


@compiled_part
def _share_an_item(slots: Slots, one: int, other: int) -> bool:
    for here in range(slots.counts.shape[1]):
        if slots.counts[one, here] == 0:
            break
        for there in range(slots.counts.shape[1]):
            if slots.counts[other, there] == 0:
                break
            if slots.items[one, here] == slots.items[other, there]:
                return True
    return False


@compiled_part
def _choose(slots: Slots, group: Group, wanted: int) -> int:
    """Choose slots on one kind of bar, mostly ones that share items. Returns how many."""
    group.chosen[0] = below(slots.random, slots.sizes[0])
    size = 1
    for _ in range(_PROBES * (wanted - 1)):
        slot = below(slots.random, slots.sizes[0])
        usable = slots.bar[slot] == slots.bar[group.chosen[0]]
        for place in range(size):
            usable = usable and group.chosen[place] != slot
        neighbour = group.chosen[below(slots.random, size)]
        if usable and (below(slots.random, 6) == 0 or _share_an_item(slots, slot, neighbour)):
            group.chosen[size] = slot
            size += 1
            if size == wanted:
                break
    return size


@compiled_part
def _gather(slots: Slots, group: Group, size: int) -> int:
    """Collect what the chosen slots make. Returns the number of items, or 0 if too many."""
    items = 0
    for slot in group.chosen[:size]:
        for place in range(slots.counts.shape[1]):
            if slots.counts[slot, place] == 0:
                break
            item, at = slots.items[slot, place], 0
            while at < items and group.items[at] < item:
                at += 1
            if at == items or group.items[at] != item:
                if items == MAX_GROUP_ITEMS:
                    return 0
                for later in range(items, at, -1):
                    group.items[later] = group.items[later - 1]
                    group.before[later] = group.before[later - 1]
                group.items[at], group.before[at] = item, 0
                items += 1
            group.before[at] += slots.counts[slot, place] * slots.runs[slot]
    return items


@compiled_part
def _draw_runs(slots: Slots, group: Group, items: int, size: int, new_size: int) -> int:
    """Runs for the new slots: the old ones, merged and shifted about. Returns the bars added."""
    for place in range(size):
        group.runs[place] = slots.runs[group.chosen[place]]
    if new_size < size:
        gone = below(slots.random, size)
        runs, group.runs[gone] = group.runs[gone], group.runs[new_size]
        group.runs[below(slots.random, new_size)] += runs
    added = 0
    for _ in range(below(slots.random, 3)):
        place, other = below(slots.random, new_size), below(slots.random, new_size)
        # Runs that make an item exactly, alone or with another slot, are the likeliest to work.
        pieces = (
            group.before[below(slots.random, items)] - below(slots.random, 2) * group.runs[other]
        )
        runs = pieces // (1 + below(slots.random, 2) * below(slots.random, 4))
        if runs <= 0 or below(slots.random, 3) == 0:
            runs = 1 + below(slots.random, group.runs[place] + group.runs[other])
        added += runs - group.runs[place]
        group.runs[place] = runs
    return added


@compiled_part
def _load(shop: Shop, slots: Slots, group: Group, size: int) -> int:
    """The width of one bar of each chosen slot."""
    load = 0
    for slot in group.chosen[:size]:
        for place in range(slots.counts.shape[1]):
            load += shop.widths[slots.items[slot, place]] * slots.counts[slot, place]
    return load


@compiled_part
def _spreads(shop: Shop, slots: Slots, group: Group, size: int) -> bool:
    """Whether the new slots would leave less room for merging than the chosen ones do."""
    load = size * shop.windows[slots.bar[group.chosen[0]], 1]
    for slot in range(size):
        load -= group.rooms[slot]
    return load > _load(shop, slots, group, size)  # type: ignore[no-any-return]


@compiled_part
def _place(shop: Shop, group: Group, at: int, slot: int, count: int) -> int:
    """Set how many of an item a new slot holds. Returns the change in pieces."""
    change = count - group.counts[at, slot]
    group.lengths[slot] += int(count > 0) - int(group.counts[at, slot] > 0)
    group.counts[at, slot] = count
    group.rooms[slot] -= change * shop.widths[group.items[at]]
    group.lacking[at] -= change * group.runs[slot]
    group.spare[at] -= change * group.runs[slot]
    return change * group.runs[slot]  # type: ignore[no-any-return]


@compiled_part
def _open_cell(shop: Shop, group: Group, bar: int, at: int, slot: int, size: int) -> int:
    """The most of an item that a slot can take. Notes the fewest that leave the rest room."""
    width, runs = shop.widths[group.items[at]], group.runs[slot]
    lacking = group.lacking[at]
    for later in range(slot + 1, size):
        lacking -= group.runs[later] * (group.rooms[later] // width)
    group.fewest[at, slot] = max(0, (lacking + runs - 1) // runs)
    if group.lengths[slot] == shop.windows[bar, 2]:
        return 0
    return min(group.rooms[slot] // width, group.spare[at] // runs)  # type: ignore[no-any-return]


@compiled_part
def _can_go_on(shop: Shop, group: Group, bar: int, at: int, items: int, size: int) -> bool:
    """Whether the items from `at` on might fit the rooms, and fill them far enough."""
    needed, possible, room, short = 0.0, 0.0, 0.0, 0.0
    for later in range(at, items):
        width = float(shop.widths[group.items[later]])
        needed += width * max(0, group.lacking[later])
        possible += width * group.spare[later]
    slack = shop.windows[bar, 1] - shop.windows[bar, 0]
    for slot in range(size):
        usable = group.rooms[slot] >= shop.widths[group.items[items - 1]]
        if not usable and group.rooms[slot] > slack:
            return False
        room += float(group.runs[slot]) * group.rooms[slot] * usable
        short += float(group.runs[slot]) * max(0, group.rooms[slot] - slack)
    return needed <= room and short <= possible


@compiled_part
def _reset(shop: Shop, slots: Slots, group: Group, items: int, size: int) -> int:
    """Empty the new slots. Returns how many pieces they may make beyond those that they must."""
    free = shop.most_pieces - slots.sizes[1]
    for at in range(items):
        item = group.items[at]
        elsewhere = slots.made[item] - group.before[at]
        group.lacking[at] = max(0, shop.least[item] - elsewhere)
        group.spare[at] = shop.most[item] - elsewhere
        free += group.before[at] - group.lacking[at]
        for slot in range(size):
            group.counts[at, slot] = 0
    for slot in range(size):
        group.rooms[slot], group.lengths[slot] = shop.windows[slots.bar[group.chosen[0]], 1], 0
    for at in range(items):
        group.spare[at] = min(group.spare[at], group.lacking[at] + free)
    return free  # type: ignore[no-any-return]


@compiled_part
def _fill(shop: Shop, slots: Slots, group: Group, items: int, size: int) -> int:
    """Search for the new slots' counts. Returns the nodes used, negated if it found none."""
    bar = slots.bar[group.chosen[0]]
    free = _reset(shop, slots, group, items, size)
    at, slot, entering = 0, 0, True
    for nodes in range(1, _NODES_PER_MOVE):
        count = (
            _open_cell(shop, group, bar, at, slot, size) if entering else group.counts[at, slot] - 1
        )
        entering = count >= group.fewest[at, slot]
        _place(shop, group, at, slot, count if entering else 0)
        if not entering:
            at, slot = (at, slot - 1) if slot > 0 else (at - 1, size - 1)
            if at < 0:
                return -nodes
        elif slot < size - 1:
            slot += 1
        elif _beyond_need(group, at) > free or not _can_go_on(
            shop, group, bar, at + 1, items, size
        ):
            entering = False
        elif at == items - 1:
            return nodes
        else:
            at, slot = at + 1, 0
    return -_NODES_PER_MOVE


@compiled_part
def _beyond_need(group: Group, at: int) -> int:
    total = 0
    for earlier in range(at + 1):
        total -= group.lacking[earlier]
    return total


@compiled_part
def _account(shop: Shop, slots: Slots, slot: int, sign: int) -> None:
    slots.bars_left[shop.rows[slots.bar[slot]]] -= sign * slots.runs[slot]
    for place in range(slots.counts.shape[1]):
        pieces = sign * slots.counts[slot, place] * slots.runs[slot]
        slots.made[slots.items[slot, place]] += pieces
        slots.sizes[1] += pieces


@compiled_part
def _commit(shop: Shop, slots: Slots, group: Group, items: int, size: int, new_size: int) -> None:
    for new in range(size):
        slot, place = group.chosen[new], 0
        _account(shop, slots, slot, -1)
        for at in range(items if new < new_size else 0):
            if group.counts[at, new] > 0:
                slots.items[slot, place] = group.items[at]
                slots.counts[slot, place] = group.counts[at, new]
                place += 1
        slots.runs[slot] = group.runs[new] if place else 0
        for unused in range(place, slots.counts.shape[1]):
            slots.counts[slot, unused] = 0
        _account(shop, slots, slot, 1)


@compiled_part
def _close_gaps(slots: Slots) -> None:
    for slot in range(slots.sizes[0] - 1, -1, -1):
        if slots.runs[slot] == 0:
            slots.sizes[0] -= 1
            last = slots.sizes[0]
            slots.bar[slot], slots.runs[slot] = slots.bar[last], slots.runs[last]
            for place in range(slots.counts.shape[1]):
                slots.items[slot, place] = slots.items[last, place]
                slots.counts[slot, place] = slots.counts[last, place]


@compiled
def improve(shop: Shop, slots: Slots, group: Group, target: int, shed: bool, nodes: int) -> None:
    """Make moves until the nodes are spent: down to `target` patterns, then, if asked, in bars."""
    while nodes > 0 and (shed or slots.sizes[0] > target):
        nodes -= 10
        size = _choose(slots, group, 2 + below(slots.random, MAX_GROUP - 1))
        items = _gather(slots, group, size)
        gaining = below(slots.random, 3) > 0
        if items == 0:
            continue
        squeezing = slots.sizes[0] > target
        new_size = size - 1 if gaining and squeezing and size > 1 else size
        left = slots.bars_left[shop.rows[slots.bar[group.chosen[0]]]]
        allowed = min(shop.extra_bars, left) if squeezing else -1 if gaining else 0
        added = _draw_runs(slots, group, items, size, new_size)
        if added > allowed or (added < 0 and below(slots.random, 4) > 0):
            change = min(allowed, 0) - added
            group.runs[below(slots.random, new_size)] += change
            added += change
        if not _all_above_zero(group.runs, new_size):
            continue
        used = _fill(shop, slots, group, items, new_size)
        nodes -= abs(used)
        if used < 0 or (new_size == size and added > 0 and _spreads(shop, slots, group, size)):
            continue
        _commit(shop, slots, group, items, size, new_size)
        if new_size < size or not _all_above_zero(group.lengths, new_size):
            _close_gaps(slots)


@compiled_part
def _all_above_zero(values: Integers, size: int) -> bool:
    place = 0
    while place < size and values[place] > 0:
        place += 1
    return place == size
