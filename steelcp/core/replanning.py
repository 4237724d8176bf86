"""What it takes to plan anew from an earlier plan, and to say what changed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

InstanceT = TypeVar("InstanceT")
PlanT = TypeVar("PlanT")


@dataclass(frozen=True)
class Remainder(Generic[InstanceT, PlanT]):
    """What the frozen part of an earlier plan leaves to do."""

    instance: InstanceT
    # The rest of the earlier plan, to begin from.
    earlier: PlanT
    # Puts the frozen part before a plan of the remainder.
    join: Callable[[PlanT], PlanT]
    # In words, like "period 3".
    until: str


@dataclass(frozen=True)
class Change:
    """One difference from the earlier plan, in words. None is for what a plan does not have."""

    subject: str
    before: str | None
    after: str | None


def changes_between(before: Mapping[str, str], after: Mapping[str, str]) -> tuple[Change, ...]:
    """What is new comes first, then what is gone, then what differs."""
    changes = (Change(key, before.get(key), after.get(key)) for key in {**after, **before})
    differing = (change for change in changes if change.before != change.after)
    return tuple(sorted(differing, key=lambda c: (c.before is not None, c.after is not None)))
