"""A compiled annealing of the sequence of lots.

The sequence holds kinds: a kind's n-th appearance is its n-th lot. So no move can put a kind's
lots out of order.
"""

import math
from typing import NamedTuple

from steelcp.core.arrays import Floats, Integers
from steelcp.core.compiled import compiled, compiled_part
from steelcp.core.randomness import below

_REACH = 24
# A tick of lateness weighs as much as this many of setup, until the best sequence is picked.
_LATENESS_WEIGHT = 3.0


class Shop(NamedTuple):
    setups: Floats
    # By kind: its size, and its first lot.
    sizes: Integers
    first_lots: Integers
    # By lot: its rolling time, and where the orders that wait for it begin in `waiting`.
    work: Floats
    first_waiting: Integers
    waiting: Integers
    # By order.
    limits: Floats
    weights: Floats


class Scratch(NamedTuple):
    trial: Integers
    best: Integers
    next_lots: Integers
    lateness: Floats
    random: Integers


@compiled_part
def _copy(target: Integers, source: Integers) -> None:
    for place in range(len(target)):
        target[place] = source[place]


@compiled_part
def _measure(shop: Shop, sequence: Integers, scratch: Scratch) -> tuple[float, float]:
    """The weighted lateness, and the time spent on setups."""
    _copy(scratch.next_lots, shop.first_lots)
    for order in range(len(shop.limits)):
        scratch.lateness[order] = 0.0
    now, late, setups, size = 0.0, 0.0, 0.0, len(shop.setups) - 1
    for kind in sequence:
        lot = scratch.next_lots[kind]
        scratch.next_lots[kind] += 1
        setup, size = shop.setups[size, shop.sizes[kind]], shop.sizes[kind]
        now, setups = now + setup + shop.work[lot], setups + setup
        for order in shop.waiting[shop.first_waiting[lot] : shop.first_waiting[lot + 1]]:
            if now > shop.limits[order]:
                late += shop.weights[order] * (now - shop.limits[order] - scratch.lateness[order])
                scratch.lateness[order] = now - shop.limits[order]
    return late, setups


@compiled_part
def _move(shop: Shop, sequence: Integers, scratch: Scratch) -> None:
    """Put into `trial` the sequence with two neighbouring stretches swapped."""
    count = len(sequence)
    start = below(scratch.random, count)
    end = start + 1
    whole_size = below(scratch.random, 2) == 0
    while whole_size and end < count and shop.sizes[sequence[end]] == shop.sizes[sequence[start]]:
        end += 1
    reach = 1 + below(scratch.random, 1 + below(scratch.random, 2 * _REACH))
    if below(scratch.random, 2) == 0:
        left, middle, right = start, end, min(count, end + reach)
    else:
        left, middle, right = max(0, start - reach), start, end
    _copy(scratch.trial, sequence)
    _copy(scratch.trial[left : left + right - middle], sequence[middle:right])
    _copy(scratch.trial[left + right - middle : right], sequence[left:middle])


@compiled
def anneal(shop: Shop, sequence: Integers, scratch: Scratch, heat: float, moves: int) -> None:
    """Leave in `scratch.best` the least late sequence seen, and of those the quickest."""
    best = _measure(shop, sequence, scratch)
    energy = _LATENESS_WEIGHT * best[0] + best[1]
    _copy(scratch.best, sequence)
    for move in range(moves):
        _move(shop, sequence, scratch)
        late, setups = _measure(shop, scratch.trial, scratch)
        chance = (1 + below(scratch.random, 1 << 20)) / (1 << 20)
        if _LATENESS_WEIGHT * late + setups <= energy - heat * (1 - move / moves) * math.log(
            chance
        ):
            energy = _LATENESS_WEIGHT * late + setups
            _copy(sequence, scratch.trial)
        if late < best[0] or (late == best[0] and setups < best[1]):
            best = (late, setups)
            _copy(scratch.best, scratch.trial)
