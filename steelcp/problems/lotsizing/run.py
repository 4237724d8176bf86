"""The name of a lot-sizing solve in progress."""

from steelcp.core.run import Run
from steelcp.problems.lotsizing.instance import LotSizingInstance
from steelcp.problems.lotsizing.plan import LotSizingPlan

LotSizingRun = Run[LotSizingInstance, LotSizingPlan]
