"""A rolling plan: the batches in order, and what each order gets."""

from typing import Annotated

from steelcp.core.fields import Count, Meta, NonNegative, Text
from steelcp.core.records import Record, at_most
from steelcp.problems.cutting.plan import MAX_PLAN_ROWS, Cut
from steelcp.problems.rolling.instance import Line


class BatchPattern(Record):
    runs: Count
    cuts: tuple[Cut, ...]


class Batch(Record):
    billet: Text
    start: NonNegative
    end: NonNegative
    patterns: tuple[BatchPattern, ...]
    meta: Meta | None = None


class Delivery(Record):
    """`delay` is a decision. `completed` and `unmet` follow from it, and are checked if given."""

    name: Text
    delay: NonNegative
    completed: NonNegative | None = None
    unmet: tuple[Line, ...] | None = None
    meta: Meta | None = None


class RollingPlan(Record):
    batches: Annotated[tuple[Batch, ...], at_most(MAX_PLAN_ROWS)]
    orders: Annotated[tuple[Delivery, ...], at_most(MAX_PLAN_ROWS)] = ()
