"""`steelcp tradeoff`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from steelcp import cli
from steelcp.cli.common import ExitCode, instance_options, print_json, read_instance
from steelcp.cli.running import check_outputs, limit_options, output_option, signals_interrupt
from steelcp.core.deadline import Deadline

if TYPE_CHECKING:
    from steelcp.core.result import Result


@click.command("tradeoff")
@click.argument("path", metavar="INSTANCE")
@limit_options
@output_option("Save every plan: plan.xlsx becomes plan-12.xlsx for 12 patterns. May be repeated.")
@click.option("--json", "as_json", is_flag=True, help="Print the results as a JSON list.")
@instance_options
def command(
    path: str,
    time_limit: float,
    threads: int | None,
    seed: int,
    outputs: Sequence[Path],
    as_json: bool,
    **reading: Any,
) -> ExitCode:
    """Cutting: show what the first goal costs at each number of patterns."""
    from steelcp.api.solving import Order
    from steelcp.api.trading import trade

    check_outputs(outputs, path)
    instance = read_instance(path, **reading)
    order = Order("auto", "auto", time_limit, threads, seed)
    deadline = Deadline(time_limit, started=cli.STARTED)
    with signals_interrupt(deadline):
        results = trade(instance, order, deadline)
        try:
            _save(results, outputs, path)
        finally:
            _print(results, as_json)
    return ExitCode.OK if results[0].answered else ExitCode.NO_PLAN


def _save(results: Sequence["Result[Any]"], outputs: Sequence[Path], instance_path: str) -> None:
    from steelcp.api.writing import write

    files = {
        output.with_stem(f"{output.stem}-{result.figures['patterns']}"): result
        for output in outputs
        for result in results
        if result.answered
    }
    check_outputs(list(files), instance_path)
    for file, result in files.items():
        write(result, file)


def _print(results: Sequence["Result[Any]"], as_json: bool) -> None:
    from steelcp.report.terminal import print_result, print_tradeoff

    if as_json:
        print_json([result.to_dict() for result in results])
    elif results[0].answered:
        print_tradeoff(results, "patterns")
    else:
        print_result(results[0], [])
