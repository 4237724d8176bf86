"""Reads a sequence out of a model's counts of changes."""

from collections import Counter


def euler_walk(stack: list[int], changes: Counter[tuple[int, int]]) -> list[int]:
    """The walk from the node on the stack that makes every change (Hierholzer's algorithm)."""
    walk = []
    while stack:
        onward = next(
            (pair for pair, count in changes.items() if count and pair[0] == stack[-1]), None
        )
        if onward is None:
            walk.append(stack.pop())
        else:
            changes[onward] -= 1
            stack.append(onward[1])
    return walk[::-1]
