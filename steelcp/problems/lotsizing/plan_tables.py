"""A lot-sizing plan as sheets, and an edited list of runs as a plan."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from steelcp.core.errors import InputError, quoted
from steelcp.core.setups import setup_between
from steelcp.files.sheets.grid import Grid, Value
from steelcp.files.sheets.layout import Column, Kind, Layout, Rows, Sheet
from steelcp.files.sheets.plans import Draft, PlanSheets, passed_on, report, rows_about
from steelcp.files.sheets.reader import Entry, Reader
from steelcp.files.sheets.units import AMOUNT, CONTINUOUS_TIME
from steelcp.problems.lotsizing import view
from steelcp.problems.lotsizing.check import TOLERANCE, outputs, stocks
from steelcp.problems.lotsizing.instance import LotMachine, LotSizingInstance
from steelcp.problems.lotsizing.plan import LotSizingPlan

_RUNS = Rows(
    "Runs",
    "machines",
    (
        Column("machine", required=True, names="machine"),
        Column("product", required=True, names="product"),
        Column("start", Kind.NUMBER, measure=CONTINUOUS_TIME),
        Column("end", Kind.NUMBER, measure=CONTINUOUS_TIME),
        Column("quantity", Kind.NUMBER, aliases="qty", measure=AMOUNT),
    ),
    required=True,
)
_RUN_NUMBER = re.compile(r"\b(run|lot) (\d+)")


def _grids(instance: LotSizingInstance, plan: LotSizingPlan | None) -> list[Grid]:
    table = view.run_list(instance, plan)
    if plan is None:
        return [Grid.of(table)]
    runs = [run for machine in instance.machines for run in plan.machines.get(machine.name, ())]
    metas = {product.name: product.meta for product in instance.products}
    headers, extras = passed_on([run.meta or metas[run.product] for run in runs])
    # Enough digits for a fast machine's quantity to follow from its times.
    rows = [
        [*row[:-3], *(round(n, 12) + 0.0 for n in (run.start, run.end, run.quantity)), *cells]
        for row, run, cells in zip(table.rows, runs, extras, strict=True)
    ]
    made, periods = outputs(instance, plan), range(1, instance.periods + 1)
    output = [
        [machine.name, product.name, *(round(n, 4) or None for n in own[product.name])]
        for machine, own in zip(instance.machines, made, strict=True)
        for product in instance.products
        if product.name in own
    ]
    stock: list[list[Value]] = [
        [name, *(round(level, 4) + 0.0 for level in levels)]
        for name, levels in stocks(instance, made).items()
    ]
    return [
        report(table.title, [*table.columns, *headers], rows),
        report("Output by period", ["machine", "product", *periods], output),
        report("Stock by period", ["product", *periods], stock),
    ]


def _names(instance: LotSizingInstance) -> dict[str, list[str]]:
    return {
        "machine": [machine.name for machine in instance.machines],
        "product": [product.name for product in instance.products],
    }


def _draft(instance: LotSizingInstance, reader: Reader) -> Draft:
    listed: dict[str, list[tuple[int, Entry]]] = defaultdict(list)
    for row, entry in reader.entries(_RUNS):
        listed[entry.pop("machine", "")].append((row, entry))
        if not entry.keys() & {"end", "quantity"} and not reader.findings.failed:
            error = InputError("the run has neither an end nor a quantity", "Give either.")
            reader.findings.error(error, reader.grids[_RUNS], row)
    reader.findings.conclude()
    machines = {machine.name: machine for machine in instance.machines}
    rows: dict[str, list[int]] = defaultdict(list)
    for name, runs in listed.items():
        if _is_shuffled([run for _, run in runs]):
            runs.sort(key=lambda pair: (pair[1]["start"], pair[1].get("end", 0)))
        _fill_in(machines.get(name), [run for _, run in runs])
        rows[f"unknown machine {quoted(name)}"] = [row for row, _ in runs]
        for row, run in runs:
            rows[f"{quoted(run['product'])} ends period"].append(row)
            rows[f"{quoted(name)}:"].append(row)

    def locate(violation: str) -> tuple[Sheet, Sequence[int]]:
        # A lot of a flow shop that names no machine is the first machine's.
        first = f"{quoted(instance.machines[0].name)}:"
        owners = (key for key in rows if key.endswith(":") and violation.startswith(key))
        owner = next(owners, first if violation.startswith("lot ") else "")
        if owner and (number := _RUN_NUMBER.search(violation.removeprefix(owner))):
            return _RUNS, rows[owner][int(number[2]) - 1 : int(number[2])]
        return _RUNS, rows[owner] if owner else rows_about(violation, rows)

    return Draft({"machines": {m: [run for _, run in own] for m, own in listed.items()}}, locate)


def _is_shuffled(runs: Sequence[Entry]) -> bool:
    """Empty runs share a start, so rows that are in order stay as they stand."""
    return all("start" in run for run in runs) and any(
        float(before["start"] - after["start"]) > 2 * TOLERANCE for before, after in pairwise(runs)
    )


def _fill_in(machine: LotMachine | None, runs: Sequence[Entry]) -> None:
    """An empty start is the earliest there is. The end and the quantity follow from each other."""
    free, before = 0.0, machine.initial_setup if machine else None
    for run in runs:
        rate = 1.0
        if machine and (product := run["product"]) in machine.rate:
            table, rate = machine.setup_time, float(machine.rate[product])
            free += float(setup_between(table, before, product)) if table else 0
            before = product
        start = float(run.setdefault("start", free))
        free = float(run.setdefault("end", start + float(run.get("quantity", 0)) / rate))
        run.setdefault("quantity", rate * (free - start))


PLAN = PlanSheets(_grids, Layout((), (_RUNS,)), _names, _draft)
