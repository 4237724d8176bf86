"""The rules of cutting, applied to a plan in exact decimals."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

from steelcp.core.errors import quoted
from steelcp.core.numbers import Number, counted, exact_arithmetic, show
from steelcp.core.result import Verdict
from steelcp.problems.cutting.instance import CuttingInstance
from steelcp.problems.cutting.plan import BarGroup, Cut, CuttingPlan, Pattern

Output = Counter[tuple[str | None, Decimal]]
_STALE = "correct `{0}`, or delete it from a plan whose patterns you have changed"


def check(instance: CuttingInstance, plan: CuttingPlan) -> Verdict:
    with exact_arithmetic():
        rows = [stock_row(instance, pattern) for pattern in plan.patterns]
        made = _output(plan)
        figures = _figures(instance, plan, rows, made)
        violations = [
            f"patterns[{index}]: {violation}"
            for index, (pattern, row) in enumerate(zip(plan.patterns, rows, strict=True))
            for violation in _pattern_rules(instance, pattern, row)
        ]
        violations += _demand_rules(instance, made)
        violations += _stock_rules(instance, plan, rows)
        if instance.max_patterns is not None and figures["patterns"] > instance.max_patterns:
            violations.append(
                f"{figures['patterns']} patterns are used; max_patterns is {instance.max_patterns}"
            )
        if plan.bars is not None:
            violations += _label_rules(instance, plan, plan.bars)
        if plan.remnants is not None:
            violations += _remnant_rules(instance, plan)
    return Verdict(tuple(violations), figures, figures[instance.goals[0]])


def stock_row(instance: CuttingInstance, pattern: Pattern) -> int | None:
    """The stock row that a pattern is cut from, or None if it names none beyond doubt."""
    named = pattern.stock_row
    candidates = range(len(instance.stock))[
        slice(None) if named is None else slice(named, named + 1)
    ]
    matches = [
        row
        for row in candidates
        if instance.stock[row].length == pattern.stock
        and instance.stock[row].suits(pattern.material)
    ]
    return matches[0] if len(matches) == 1 else None


def offcut(instance: CuttingInstance, pattern: Pattern) -> Decimal:
    taken = sum((cut.length + instance.kerf) * cut.count for cut in pattern.cuts)
    return max(Decimal(0), pattern.stock - instance.trim - taken)


def describe(instance: CuttingInstance, material: str | None, length: Decimal) -> str:
    return instance.with_unit(length) + ("" if material is None else f" of {quoted(material)}")


def _tally(cuts: Iterable[Cut]) -> dict[Decimal, int]:
    counts: dict[Decimal, int] = {}
    for cut in cuts:
        if cut.count:
            counts[cut.length] = counts.get(cut.length, 0) + cut.count
    return counts


def _output(plan: CuttingPlan) -> Output:
    made: Output = Counter()
    for pattern in plan.patterns:
        for cut in pattern.cuts:
            made[pattern.material, cut.length] += pattern.runs * cut.count
    return made


def _figures(
    instance: CuttingInstance, plan: CuttingPlan, rows: Sequence[int | None], made: Output
) -> dict[str, Number]:
    used = [
        (pattern, row) for pattern, row in zip(plan.patterns, rows, strict=True) if pattern.runs
    ]
    demand = instance.demand()
    stock_length = sum(pattern.stock * pattern.runs for pattern, _ in used)
    return {
        "stock": sum(instance.stock[row].price * p.runs for p, row in used if row is not None),
        "bars": sum(pattern.runs for pattern, _ in used),
        "waste": stock_length - sum(length * count for (_, length), count in made.items()),
        "surplus": sum(max(0, count - demand.get(key, 0)) for key, count in made.items()),
        "patterns": len({(p.material, row, frozenset(_tally(p.cuts).items())) for p, row in used}),
    }


def _pattern_rules(instance: CuttingInstance, pattern: Pattern, row: int | None) -> Iterator[str]:
    if row is None:
        bar = describe(instance, pattern.material, pattern.stock)
        if pattern.stock_row is None:
            yield f"no single stock row gives bars of {bar}; name one with stock_row"
        else:
            yield f"stock row {pattern.stock_row} does not give bars of {bar}"
    counts = _tally(pattern.cuts)
    if not counts:
        yield "it cuts no piece"
        return
    lengths = sum(length * count for length, count in counts.items())
    needed = instance.trim + lengths + instance.kerf * (sum(counts.values()) - 1)
    if needed > pattern.stock:
        yield (
            f"it needs {instance.with_unit(needed)} with kerf and trim, "
            f"and the bar has {instance.with_unit(pattern.stock)}"
        )
    if instance.max_offcut is not None and offcut(instance, pattern) > instance.max_offcut:
        yield (
            f"it leaves an offcut of {instance.with_unit(offcut(instance, pattern))}; "
            f"max_offcut is {instance.with_unit(instance.max_offcut)}"
        )
    if instance.max_lengths_per_bar is not None and len(counts) > instance.max_lengths_per_bar:
        yield f"it has {len(counts)} lengths; max_lengths_per_bar is {instance.max_lengths_per_bar}"


def _demand_rules(instance: CuttingInstance, made: Output) -> Iterator[str]:
    demand, overrun = instance.demand(), instance.overrun
    for key, ordered in demand.items():
        if made[key] < ordered:
            yield f"{describe(instance, *key)}: {made[key]:,} made, {ordered:,} ordered"
        elif overrun is not None and made[key] > ordered * (1 + overrun):
            yield (
                f"{describe(instance, *key)}: {made[key]:,} made, {ordered:,} ordered, "
                f"and max_overrun is {show(overrun)}"
            )
    for key, count in made.items():
        if count and key not in demand:
            yield f"{describe(instance, *key)}: {count:,} made, and the order does not list it"


def _stock_rules(
    instance: CuttingInstance, plan: CuttingPlan, rows: Sequence[int | None]
) -> Iterator[str]:
    used: Counter[int | None] = Counter()
    for pattern, row in zip(plan.patterns, rows, strict=True):
        used[row] += pattern.runs
    for row, stock in enumerate(instance.stock):
        if stock.available is not None and used[row] > stock.available:
            yield f"stock[{row}]: {counted(used[row], 'bar')} used, {stock.available:,} available"


def _label_rules(
    instance: CuttingInstance, plan: CuttingPlan, groups: Sequence[BarGroup]
) -> Iterator[str]:
    runs: Counter[int] = Counter()
    given: Counter[int | None] = Counter()
    for index, group in enumerate(groups):
        if not _follows_pattern(instance, plan, group):
            yield f"bars[{index}] does not match its pattern or its rows; {_STALE.format('bars')}"
            return
        runs[group.pattern] += group.runs
        for cut in group.pieces:
            given[cut.row] += group.runs * cut.count
    if any(runs[index] != pattern.runs for index, pattern in enumerate(plan.patterns)):
        yield f"bars does not list every bar once; {_STALE.format('bars')}"
    elif any(given[row] != piece.quantity for row, piece in enumerate(instance.pieces)):
        yield f"bars does not give every row of pieces its quantity; {_STALE.format('bars')}"


def _follows_pattern(instance: CuttingInstance, plan: CuttingPlan, group: BarGroup) -> bool:
    if group.pattern >= len(plan.patterns):
        return False
    pattern = plan.patterns[group.pattern]
    for cut in group.pieces:
        if cut.row is None:
            continue
        if cut.row >= len(instance.pieces):
            return False
        piece = instance.pieces[cut.row]
        if (piece.material, piece.length, piece.label) != (pattern.material, cut.length, cut.label):
            return False
    return _tally(group.pieces) == _tally(pattern.cuts)


def _remnant_rules(instance: CuttingInstance, plan: CuttingPlan) -> Iterator[str]:
    left: Output = Counter()
    for pattern in plan.patterns:
        length = offcut(instance, pattern)
        if instance.min_remnant is not None and length > 0 and length >= instance.min_remnant:
            left[pattern.material, length] += pattern.runs
    listed: Output = Counter()
    for remnant in plan.remnants or ():
        listed[remnant.material, remnant.length] += remnant.available or 0
    if left != listed:
        yield f"remnants are not the offcuts that the patterns leave; {_STALE.format('remnants')}"
