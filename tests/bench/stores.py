"""Stores with made-up runs, to test the reports without solving anything."""

import csv
from pathlib import Path

from steelcp.bench.records import Answer, Case, Entry, Experiment, Job, Manifest, StoredRun
from steelcp.bench.store import Store


def run(label, value, bound=0, *, on="a", trace=None, status=None, goal="cost", **more):
    """`more` are the case's fields, or the answer's."""
    if status is None:
        status = "unknown" if value is None else "optimal" if value == bound else "feasible"
    goals = more.pop("order", ("cost",))
    leading = goals[: goals.index("cost") + 1] if "cost" in goals else goals[:1]
    case = Case(
        name=on,
        group="made-up",
        instance={"id": on, "problem": "daily", "goals": goals, "leading_goals": leading},
        reference=more.pop("reference", None),
    )
    job = Job(
        instance=on,
        method=label,
        backend="auto",
        options={},
        seed=0,
        time_limit=10,
        threads=1,
        memory_limit=None,
    )
    figures = {} if value is None else dict.fromkeys(goals, 0) | {goal: value}
    failed = status not in ("optimal", "feasible", "unknown", "infeasible")
    answer = {
        "status": status,
        "goals": []
        if failed
        else [{"name": goal, "value": value, "bound": bound, "status": status}],
        "figures": figures,
        "trace": trace or [(1, value, bound)],
        "seconds": 10,
    }
    stored = StoredRun(job=job, answer=Answer(**answer | more), ended="")
    return Entry(case=case, label=label, job=job), stored


def store_of(folder, *runs):
    store = Store(Path(folder))
    with store.writing():
        experiment = Experiment(name="test", figures=(), entries=[entry for entry, _ in runs])
        store.save_manifest(Manifest(suite="test", experiments=[experiment]))
        for _, stored in runs:
            store.save_run(stored, None)
    return store


def sheet(folder="runs"):
    with Path(folder, "runs.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def table(markdown, title):
    """The rows of one table in the command's Markdown."""
    lines = markdown.split(f"{title}**\n\n")[1].split("\n\n")[0].splitlines()
    header, _, *rows = ([cell.strip() for cell in line[1:-1].split("|")] for line in lines)
    return [dict(zip(header, row, strict=True)) for row in rows]
