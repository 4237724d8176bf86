"""Times a lot as late as its due periods and the lot after it allow, and costs it.

So a change reaches back only as far as the next idle time. What does not fit spills over into
period 0, before the clock starts. A unit made in period t costs its holding from t to the
horizon; the holding that just-in-time units would have is a constant, and left in.
"""

from steelcp.core.compiled import compiled_inline
from steelcp.problems.lotsizing.search.lots.chains import NO_LINE, touch
from steelcp.problems.lotsizing.search.lots.shop import Records, Shop

# A lot on one machine.
SPOT = [
    ("start", "f8"),
    # Of the change to the next lot.
    ("setup", "f8"),
    ("first", "i8"),
    ("last", "i8"),
    # In the period `first`, from this lot on: how many products are made, and the first of them.
    ("products", "i8"),
    ("leading", "i8"),
]
# How a lot's new timing bears on the lots before it, as bits.
PUSHES, RELEASES = 1, 2


@compiled_inline
def retime(shop: Shop, lots: Records, spots: Records, index: int) -> int:
    touch(lots, index)
    lot = lots[index]
    lot.cost, lot.misfit, lot.is_stale = 0.0, 0.0, False
    if lot.line == NO_LINE:
        _cost_unmade(shop, lot, lots[lot.earlier].upto)
        return 0
    after = lots[lot.next]
    low, high = _units_of(shop, lots, index)
    effect = RELEASES * _size_campaign(shop, lot, after, high - low)
    for stage in range(shop.stages - 1, -1, -1):
        spot, following = spots[index, stage], spots[lot.next, stage]
        start, crowd = spot.start, (spot.first, spot.products, spot.leading)
        # A head keeps its product in `last`: each machine of a flow shop may have its own.
        origin = spot.last if lot.is_fixed else lot.product
        change = shop.changes[lot.line + stage, origin, after.product]
        spot.setup, lot.cost = change.time, lot.cost + change.cost
        spot.start, spot.first = following.start - change.time, following.first
        spot.products, spot.leading = following.products, following.leading
        if lot.is_fixed:
            continue
        if shop.is_flow:
            onward = spots[index, min(stage + 1, shop.stages - 1)].start
            spot.start = min(spot.start, _latest_end(shop, lot, stage, low, high, onward))
        _fill_backwards(shop, lot, spot, stage, low, high)
        if spot.start < start - shop.instant:
            effect |= PUSHES
        elif spot.start > start + shop.instant or crowd != (
            spot.first,
            spot.products,
            spot.leading,
        ):
            effect |= RELEASES
        else:
            spot.start = start
    return 0 if lot.is_fixed else effect


@compiled_inline
def _units_of(shop: Shop, lots: Records, index: int) -> tuple[float, float]:
    """A product's last lot makes more than is needed if it would be too small."""
    lot = lots[index]
    if lot.is_fixed:
        return 0.0, 0.0
    low, high, product = lots[lot.earlier].upto, lot.upto, shop.products[lot.product]
    if lots[lot.later].is_fixed and high >= lots[lot.later].upto:
        continues = lots[lot.previous].product == lot.product
        high = max(high, low + product.portion, low + product.min_lot * (not continues))
    return low, high


@compiled_inline
def _size_campaign(shop: Shop, lot: Records, after: Records, quantity: float) -> bool:
    """Whether the lot before must look again. A change answers for the campaign after it."""
    own, other = shop.products[lot.product], shop.products[after.product]
    if not lot.is_fixed and quantity < own.portion - own.crumb:
        lot.misfit += (own.portion - quantity) * own.unit_time
    if after.product == lot.product:
        quantity += after.campaign
    elif after.campaign < other.min_lot - other.crumb:
        lot.misfit += (other.min_lot - after.campaign) * other.unit_time
    before, lot.campaign = lot.campaign, min(quantity, own.min_lot)
    return before != lot.campaign  # type: ignore[no-any-return]


@compiled_inline
def _latest_end(
    shop: Shop, lot: Records, stage: int, low: float, high: float, onward_start: float
) -> float:
    """In a flow shop a lot is one run, which feeds the next machine or meets the demand."""
    rate = shop.making[stage, lot.product].rate
    if stage < shop.stages - 1:
        slower = min(1 / rate, 1 / shop.making[stage + 1, lot.product].rate)
        return onward_start + (high - low - shop.products[lot.product].portion) * slower  # type: ignore[no-any-return]
    period = shop.ends.shape[1] - 1
    end = shop.ends[stage, period]
    while shop.limits[lot.product, period].need > low + shop.products[lot.product].crumb:
        due_later = max(0.0, high - shop.limits[lot.product, period].need)
        end = min(end, shop.ends[stage, max(period, lot.grace)] + due_later / rate)
        period -= 1
    return end  # type: ignore[no-any-return]


@compiled_inline
def _fill_backwards(
    shop: Shop, lot: Records, spot: Records, stage: int, low: float, high: float
) -> None:
    machine, product = lot.line + stage, shop.products[lot.product]
    making = shop.making[machine, lot.product]
    now, period, spot.last = spot.start, spot.first, -1
    while high - low > product.crumb:
        amount = high - low
        if period > 0:
            if period > lot.grace and not shop.is_flow:
                amount = min(amount, high - shop.limits[lot.product, period - 1].need)
            is_full = 0 < shop.most_products <= spot.products and spot.leading != lot.product
            time = now - shop.ends[machine, period - 1]
            amount = 0.0 if is_full or time <= shop.instant else min(amount, time * making.rate)
        if amount > product.crumb:
            lot.cost += making.holding * amount * (shop.ends.shape[1] - period)
            if stage == shop.stages - 1:
                _cost_stock_limits(shop, lot, period, high - amount, high)
            if shop.most_products and spot.leading != lot.product:
                spot.products, spot.leading = spot.products + 1, lot.product
            now, high, spot.last = now - amount / making.rate, high - amount, max(spot.last, period)
        if high - low > product.crumb:
            period -= 1
            now, spot.products, spot.leading = min(now, shop.ends[machine, period]), 0, -1
    spot.start, spot.first, spot.last = now, period, max(spot.last, period)


@compiled_inline
def _cost_stock_limits(shop: Shop, lot: Records, period: int, low: float, high: float) -> None:
    """For units made in a period before there is room for them, or after they are due."""
    product = shop.products[lot.product]
    early = high - max(low, shop.limits[lot.product, period].room)
    if early > product.crumb:
        lot.misfit += early * product.unit_time
    if lot.grace:
        lot.cost += product.lateness * _periods_late(shop.limits, lot.product, period, low, high)


@compiled_inline
def _periods_late(limits: Records, product: int, period: int, low: float, high: float) -> float:
    total = 0.0
    while period > 1 and limits[product, period - 1].need > low:
        total += min(limits[product, period - 1].need, high) - low
        period -= 1
    return total


@compiled_inline
def _cost_unmade(shop: Shop, lot: Records, low: float) -> None:
    product = shop.products[lot.product]
    if lot.is_fixed and lot.upto - low > product.crumb:
        horizon = shop.ends.shape[1]
        lot.cost = product.lateness * _periods_late(
            shop.limits, lot.product, horizon, low, lot.upto
        )
        if not product.may_backlog:
            # Else leaving out a small need would be a cheap way to save its setup.
            lot.misfit = (lot.upto - low) * product.unit_time + shop.ends[0, -1] / horizon
