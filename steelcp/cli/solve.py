"""`steelcp solve`."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from steelcp import cli
from steelcp.cli.common import (
    ExitCode,
    instance_options,
    method_options,
    plan_dialect,
    print_json,
    read_instance,
    telling_findings,
)
from steelcp.cli.running import check_outputs, limit_options, output_option, signals_interrupt
from steelcp.core.deadline import Deadline
from steelcp.core.errors import InputError

if TYPE_CHECKING:
    from steelcp.core.records import Instance, Record
    from steelcp.core.result import Result


@click.command("solve")
@click.argument("path", metavar="INSTANCE")
@click.option(
    "--method", "--formulation", default="auto", metavar="NAME", help="See `steelcp list`."
)
@click.option(
    "--backend",
    default="auto",
    metavar="NAME",
    help="auto, cp-sat, highs, scip, minizinc or minizinc:SOLVER.",
)
@limit_options
@method_options
@click.option("--start", metavar="RESULT", help="An earlier plan to begin from.")
@click.option(
    "--freeze-until", metavar="T", help="Keep what that plan does up to this time or date."
)
@output_option("A .json, .csv, .xlsx or .html file. May be repeated.")
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON, and nothing else.")
@click.option("--quiet", is_flag=True, help="Print no table and no progress.")
@instance_options
def command(
    path: str,
    method: str,
    backend: str,
    time_limit: float,
    threads: int | None,
    seed: int,
    options: dict[str, str],
    start: str | None,
    freeze_until: str | None,
    outputs: Sequence[Path],
    as_json: bool,
    quiet: bool,
    **reading: Any,
) -> ExitCode:
    """Find a plan. INSTANCE is JSON, YAML, a workbook, a cut list or a folder of CSV files.

    A file may be gzipped, and - is standard input.
    """
    from steelcp.api.reading import read_freeze
    from steelcp.api.solving import Order, carry_out
    from steelcp.api.writing import seconds_to_write, write
    from steelcp.report.progress import ProgressLine

    check_outputs(outputs, path)
    instance = read_instance(path, **reading)
    plan = _start_plan(start, freeze_until, instance, plan_dialect(reading))
    until = read_freeze(freeze_until, instance, reading["dates"])
    order = Order(method, backend, time_limit, threads, seed, options, plan, until)
    deadline = Deadline(time_limit, started=cli.STARTED)
    deadline.reserve(seconds_to_write(instance, outputs))
    line = None if quiet else ProgressLine(sys.stderr)
    with signals_interrupt(deadline):
        try:
            result = carry_out(instance, order, deadline, line)
        finally:
            if line:
                line.clear()
        # Whichever of saving and printing fails, the other still happens.
        try:
            for output in outputs:
                write(result, output)
        finally:
            _print(result, as_json, quiet)
    return ExitCode.OK if result.answered else ExitCode.NO_PLAN


def _start_plan(
    start: str | None, freeze_until: str | None, instance: "Instance", dialect: dict[str, Any]
) -> "Record | None":
    from steelcp.api.reading import read_edited_plan

    if start is None:
        if freeze_until is not None:
            raise InputError("there is no plan to freeze", "Add --start.", place="--freeze-until")
        return None
    with telling_findings(start):
        plan, _ = read_edited_plan(start, instance, dialect)
    if plan is None:
        raise InputError(
            "this result has no plan to start from", "Leave out --start.", source=start
        )
    return plan


def _print(result: "Result[Any]", as_json: bool, quiet: bool) -> None:
    if as_json:
        print_json(result.to_dict())
    elif not quiet or not result.answered:
        from steelcp import problems
        from steelcp.core.problem import Estimation
        from steelcp.report.terminal import print_result

        problem, instance = problems.find(result.problem), result.instance
        if isinstance(problem, Estimation):
            tables = problem.estimate_overview(instance, result.estimate) if result.estimate else []
        else:
            tables = problem.overview(instance, result.plan) if result.plan else []
        print_result(result, tables)
