"""Lots in two kinds of linked list, and the edits that moves are made of.

A line's list is its sequence, between a head and a tail. A product's chain shares out its need:
a lot makes the units from its earlier lot's `upto` to its own. The chain opens with a lot at 0,
and closes with one on no line, whose units are never made.

Every edited lot joins a list of its own, so that a move is judged and undone in the time of the
lots that it touches. Lot 0 leads that list, and the list of free lots.
"""

from steelcp.core.compiled import compiled_part
from steelcp.problems.lotsizing.search.lots.shop import Records

NO_LINE = -1
LOT = [
    ("upto", "f8"),
    # What this lot and those of its product right after it make.
    ("campaign", "f8"),
    ("cost", "f8"),
    # In time: how far it is from its least size, from its room in stock, or from being made.
    ("misfit", "f8"),
    ("product", "i8"),
    ("line", "i8"),
    ("previous", "i8"),
    ("next", "i8"),
    ("earlier", "i8"),
    ("later", "i8"),
    # Units that are due before this period may wait until then.
    ("grace", "i8"),
    ("next_touched", "i8"),
    ("is_touched", "?"),
    ("is_stale", "?"),
    ("is_fixed", "?"),
]


@compiled_part
def touch(lots: Records, index: int) -> None:
    if index and not lots[index].is_touched:
        lots[index].is_touched = True
        lots[index].next_touched = lots[0].next_touched
        lots[0].next_touched = index


@compiled_part
def outdate(lots: Records, index: int) -> None:
    touch(lots, index)
    lots[index].is_stale = True


@compiled_part
def join(lots: Records, first: int, second: int) -> None:
    outdate(lots, first)
    touch(lots, second)
    lots[first].next, lots[second].previous = second, first


@compiled_part
def chain(lots: Records, earlier: int, later: int) -> None:
    outdate(lots, earlier)
    outdate(lots, later)
    lots[earlier].later, lots[later].earlier = later, earlier


@compiled_part
def set_upto(lots: Records, index: int, upto: float) -> None:
    lots[index].upto = upto
    chain(lots, index, lots[index].later)


@compiled_part
def place(lots: Records, first: int, last: int, behind: int) -> None:
    """Put lots that follow one another, and are in no sequence, behind another."""
    join(lots, last, lots[behind].next)
    join(lots, behind, first)
    index, line = first, lots[behind].line
    while index != lots[last].next:
        if lots[index].line != line:
            outdate(lots, index)
            lots[index].line = line
        index = lots[index].next


@compiled_part
def lift(lots: Records, first: int, last: int) -> None:
    join(lots, lots[first].previous, lots[last].next)


@compiled_part
def create(lots: Records, earlier: int, upto: float, behind: int) -> int:
    """A new lot, after `earlier` in its chain. The caller has seen that one is free."""
    index = lots[0].next
    lot = lots[index]
    lots[0].next = lot.next
    lot.product, lot.upto, lot.grace = lots[earlier].product, upto, 0
    chain(lots, index, lots[earlier].later)
    chain(lots, earlier, index)
    place(lots, index, index, behind)
    return index  # type: ignore[no-any-return]


@compiled_part
def delete(lots: Records, index: int) -> None:
    """Its units fall to the later lot of its chain."""
    lot = lots[index]
    lift(lots, index, index)
    chain(lots, lot.earlier, lot.later)
    outdate(lots, index)
    lot.line, lot.next = NO_LINE, lots[0].next
    lots[0].next = index
