"""A cutting plan as sheets, and an edited saw list as a plan."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

from steelcp.core.errors import quoted
from steelcp.core.fields import Count, Positive
from steelcp.files.sheets.grid import Grid
from steelcp.files.sheets.layout import Column, Kind, Layout, Rows
from steelcp.files.sheets.plans import (
    Draft,
    Group,
    PlanSheets,
    groups,
    passed_on,
    report,
    rows_about,
)
from steelcp.files.sheets.reader import Entry, Reader
from steelcp.files.sheets.units import LENGTH
from steelcp.problems.cutting import view
from steelcp.problems.cutting.check import describe
from steelcp.problems.cutting.instance import CuttingInstance
from steelcp.problems.cutting.plan import CuttingPlan

_SAW_LIST = Rows(
    "Saw list",
    "patterns",
    (
        Column("first_bar", aliases="bar,bar no,bar number,pattern"),
        Column("bars", Kind.COUNT, aliases="runs", rule=Count),
        Column("material", names="material"),
        Column("stock_name", names="stock"),
        Column(
            "stock", Kind.NUMBER, aliases="stock length,bar length", measure=LENGTH, rule=Positive
        ),
        Column("stock_row", Kind.COUNT),
        Column(
            "length",
            Kind.NUMBER,
            required=True,
            aliases="cut length",
            measure=LENGTH,
            rule=Positive,
        ),
        Column("per_bar", Kind.COUNT, aliases="count,quantity,qty", rule=Count),
        Column("label", aliases="mark", names="label"),
    ),
    required=True,
)


def _grids(instance: CuttingInstance, plan: CuttingPlan | None) -> list[Grid]:
    if plan is None:
        return [Grid.of(view.saw_list(instance, None))]
    patterns, used, surplus, remnants = view.overview(instance, plan)[:4]
    return [
        _saw_list(instance, plan),
        # What costs nothing is on the rack.
        report("Stock to buy", used.columns, [row for row in used.rows if row[-1]]),
        # As rows of stock, ready for the next job.
        report(
            "Remnants",
            ["material", "length", "available", "cost"],
            [[*r, 0] for r in remnants.rows],
        ),
        report("Patterns", ["pattern", *patterns.columns[1:]], patterns.rows),
        report("Surplus", surplus.columns, surplus.rows),
    ]


def _saw_list(instance: CuttingInstance, plan: CuttingPlan) -> Grid:
    table = view.saw_list(instance, plan)
    cuts = [(plan.patterns[g.pattern], cut) for g in plan.bars or () for cut in g.pieces]
    headers, extras = passed_on([cut.meta for _, cut in cuts])
    unnamed = Counter(row.length for row in instance.stock if row.name is None)
    lengths = Counter(row.length for row in instance.stock)
    if any(lengths[length] > 1 for length in unnamed):
        headers.append("stock row")
        for cells, (pattern, _) in zip(extras, cuts, strict=True):
            is_unclear = lengths[pattern.stock] > 1 and pattern.stock_row is not None
            cells.append((pattern.stock_row or 0) + 1 if is_unclear else None)
    rows = [[*row, *cells] for row, cells in zip(table.rows, extras, strict=True)]
    return report(table.title, [*table.columns, *headers], rows)


def _names(instance: CuttingInstance) -> dict[str, list[str]]:
    return {
        "material": [piece.material for piece in instance.pieces if piece.material is not None],
        "label": [piece.label for piece in instance.pieces if piece.label is not None],
        "stock": [row.name for row in instance.stock if row.name is not None],
    }


def _draft(instance: CuttingInstance, reader: Reader) -> Draft:
    shared = ("stock", "bars", "material", "stock_name", "stock_row")
    bars = groups(reader, _SAW_LIST, "first_bar", shared)
    reader.findings.conclude()
    materials = {piece.material for piece in instance.pieces}
    for bar in bars if len(materials) == 1 else ():
        bar.shared.setdefault("material", *materials)
    patterns = [_pattern(instance, bar) for bar in bars]
    rows: dict[str, list[int]] = defaultdict(list)
    for index, (bar, pattern) in enumerate(zip(bars, patterns, strict=True)):
        rows[f"patterns[{index}]"] = bar.rows
        rows[f"stock[{pattern['stock_row']}]"] += bar.rows
        for row, entry in zip(bar.rows, bar.entries, strict=True):
            rows[describe(instance, pattern["material"], Decimal(entry["length"]))].append(row)
    return Draft(
        {"patterns": patterns},
        lambda violation: (_SAW_LIST, rows_about(violation, rows)),
        list(_label_faults(instance, bars)),
    )


def _pattern(instance: CuttingInstance, bar: Group) -> dict[str, Any]:
    return {
        "material": bar.shared.get("material"),
        "stock": bar.shared["stock"],
        "stock_row": _stock_row(instance, bar.shared),
        "runs": bar.shared.get("bars", 1),
        "cuts": [{"length": e["length"], "count": e.get("per_bar", 1)} for e in bar.entries],
    }


def _stock_row(instance: CuttingInstance, bar: Entry) -> int | None:
    """The length decides. The row's number or name only tells equal lengths apart."""
    rows = [
        index
        for index, row in enumerate(instance.stock)
        if row.length == bar["stock"] and row.suits(bar.get("material"))
    ]
    numbered = [index for index in rows if index + 1 == bar.get("stock_row")]
    named = [index for index in rows if instance.stock[index].name == bar.get("stock_name")]
    return next((found[0] for found in (rows, numbered, named) if len(found) == 1), None)


def _label_faults(
    instance: CuttingInstance, bars: Sequence[Group]
) -> Iterator[tuple[str, Sequence[int]]]:
    """A label may be left out, but may not go on more pieces than were ordered under it."""
    ordered: Counter[tuple[Any, ...]] = Counter()
    for piece in instance.pieces:
        ordered[piece.label, piece.material, piece.length] += piece.quantity
    cut: Counter[tuple[Any, ...]] = Counter()
    rows: Mapping[tuple[Any, ...], list[int]] = defaultdict(list)
    for bar in bars:
        for row, entry in zip(bar.rows, bar.entries, strict=True):
            if "label" in entry:
                key = entry["label"], bar.shared.get("material"), Decimal(entry["length"])
                cut[key] += bar.shared.get("bars", 1) * entry.get("per_bar", 1)
                rows[key].append(row)
    for key, count in cut.items():
        if count > ordered[key]:
            what = f"the label {quoted(key[0])} on {describe(instance, *key[1:])}"
            yield f"{what}: {count:,} cut, {ordered[key]:,} ordered", rows[key]


PLAN = PlanSheets(_grids, Layout((), (_SAW_LIST,)), _names, _draft, lambda job: len(job.pieces))
