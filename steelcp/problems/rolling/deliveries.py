"""Says of each order in a plan when it is complete and what it lacks."""

from steelcp.core.numbers import exact_arithmetic
from steelcp.problems.rolling.check import ZERO, take_pieces
from steelcp.problems.rolling.instance import Line, RollingInstance
from steelcp.problems.rolling.plan import Delivery, RollingPlan


def with_deliveries(instance: RollingInstance, plan: RollingPlan) -> RollingPlan:
    with exact_arithmetic():
        taken, _ = take_pieces(instance, plan)
    delays = {delivery.name: delivery.delay for delivery in plan.orders}
    orders = [
        Delivery(
            name=order.name,
            delay=delays.get(order.name, ZERO),
            completed=taken[order.name].completed,
            unmet=tuple(
                Line(billet=billet, length=length, quantity=count)
                for (billet, length), count in taken[order.name].unmet.items()
            ),
            **({} if order.meta is None else {"meta": order.meta}),
        )
        for order in instance.orders
    ]
    metas = {billet.name: {"meta": billet.meta} for billet in instance.billets if billet.meta}
    batches = [batch.trusted_copy(**metas.get(batch.billet, {})) for batch in plan.batches]
    return RollingPlan(batches=tuple(batches), orders=tuple(orders))
