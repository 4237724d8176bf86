"""`steelcp check`."""

from typing import Any

import click

from steelcp.cli.common import ExitCode, instance_options, print_json, read_instance


@click.command("check")
@click.argument("path", metavar="INSTANCE")
@click.argument("result", metavar="RESULT")
@click.option("--json", "as_json", is_flag=True, help="Print the verdict as JSON.")
@instance_options
def command(path: str, result: str, as_json: bool, **reading: Any) -> ExitCode:
    """Check and cost a plan, whoever made it. RESULT is a result file or a bare plan."""
    from steelcp.api.reading import read_plan
    from steelcp.api.solving import check
    from steelcp.report.terminal import print_verdict

    instance = read_instance(path, **reading)
    verdict = check(instance, read_plan(result, instance))
    if as_json:
        print_json(verdict.to_dict())
    else:
        print_verdict(verdict)
    return ExitCode.OK if verdict.valid else ExitCode.NO_PLAN
