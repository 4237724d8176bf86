"""The annealing loop."""

import math
from typing import NamedTuple

from steelcp.core.arrays import Integers
from steelcp.core.compiled import compiled
from steelcp.core.randomness import below, uniform
from steelcp.problems.cutting.search.walk.reinsert import Pool, reinsert
from steelcp.problems.cutting.search.walk.repack import Group, repack
from steelcp.problems.cutting.search.walk.state import (
    Records,
    State,
    close,
    end_move,
    excess_price,
)

_WORK_PER_MOVE = 25
_WORK_PER_ITEM = 12
_SLOTS_PER_WORK = 6


class Course(NamedTuple):
    materials: Records
    # By item.
    material_of: Integers
    # By number of patterns: a plan whose goal takes fewer steps than this is a record.
    records: Integers
    # The work left for `repack` and for `reinsert`.
    work_left: Integers


@compiled
def anneal(state: State, course: Course, group: Group, pool: Pool) -> bool:
    """Make moves until the work is done. Returns True at once on a record."""
    tally, goal, left = state.tally[0], state.measures[0], course.work_left
    while left[0] + left[1] > 0:
        material = course.materials[course.material_of[below(state.random, len(state.items))]]
        steps, patterns, budget = goal.total, tally.patterns, -math.log(uniform(state.random))
        budget += excess_price(state)
        # The two moves take turns, so that they reach their ends together.
        kind = int(below(state.random, left[0] + left[1]) >= left[0])
        if kind:
            done, items = reinsert(state, material, pool)
            slots = material.end_slot - material.first_slot
            work = (items + 2) * (_WORK_PER_ITEM + slots // _SLOTS_PER_WORK)
        else:
            nodes = repack(state, material, group, budget)
            done, work = nodes > 0, abs(nodes)
        left[kind] = max(0, left[kind] - _WORK_PER_MOVE - work)
        if tally.opened == 0:
            continue
        allowed = close(state, material)
        excess = excess_price(state)
        rise = goal.price * (goal.total - steps) + tally.shape + excess
        rise += state.prices[0].pattern * (tally.patterns - patterns)
        keep = done and allowed and rise <= budget
        end_move(state, material, keep)
        valid = keep and tally.short == 0 and excess == 0
        if valid and goal.total < course.records[tally.patterns]:
            return True
    return False
