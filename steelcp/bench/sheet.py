"""Every run with every measure, as one table for a spreadsheet."""

from collections.abc import Sequence

from steelcp.bench.cells import rounded
from steelcp.bench.rows import Results, Row
from steelcp.core.table import Cell


def sheet(results: Sequence[Results]) -> list[Sequence[Cell]]:
    """The headings, and then a row for each run."""
    lines = [_line(each.experiment.name, row) for each in results for row in each.rows]
    columns = list(dict.fromkeys(column for line in lines for column in line))
    return [columns, *([line.get(column) for column in columns] for line in lines)]


def _line(experiment: str, row: Row) -> dict[str, Cell]:
    case, job, answer = row.case, row.run.job, row.answer
    models, machine, unscaled = answer.models, row.run.machine, answer.unscaled_figures or {}
    return {
        "experiment": experiment,
        "problem": case.instance.problem,
        "group": case.group,
        "instance": case.name,
        "scaled": case.scaling.fields if case.scaling else None,
        "factor": case.scaling.factor if case.scaling else None,
        "label": row.label,
        "method": job.method,
        "backend": job.backend,
        "method_used": answer.method,
        "backend_used": answer.backend,
        "options": " ".join(f"{key}={value}" for key, value in job.options.items()),
        "seed": job.seed,
        "time_limit": job.time_limit,
        "threads": job.threads,
        "status": str(answer.status),
        "goal": row.goal,
        "value": row.value,
        "bound": row.bound,
        "reference": case.reference.value if case.reference else None,
        "best_known": row.best.value if row.best else None,
        "gap_to_best": rounded(row.gap_to_best, 6),
        "gap_to_bound": rounded(row.gap_to_bound, 6),
        "primal_integral": rounded(row.primal_integral, 4),
        "first_plan_seconds": row.first_plan_seconds,
        "within_10_percent_seconds": row.near_plan_seconds,
        "best_plan_seconds": row.best_plan_seconds,
        "proof_seconds": row.proof_seconds,
        "seconds": answer.seconds,
        "command_seconds": row.run.command_seconds,
        "models": models.count if models else None,
        "build_seconds": models.build_seconds if models else None,
        "variables": models.variables if models else None,
        "constraints": models.constraints if models else None,
        "peak_mb": answer.peak_mb,
        "host": machine.host if machine else None,
        "cores": " ".join(map(str, row.run.cores)),
        "version": machine.versions["steelcp"] if machine else None,
        "ended": row.run.ended,
        "message": answer.message,
        "instance_id": job.instance,
        "run_id": job.id,
        **{f"figure_{name}": value for name, value in answer.figures.items()},
        **{f"unscaled_{name}": value for name, value in unscaled.items()},
    }
