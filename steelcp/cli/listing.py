"""`steelcp list`."""

from collections.abc import Iterator
from typing import Any

import click

from steelcp.cli.common import print_json
from steelcp.core.table import Table


@click.command("list")
@click.option("--json", "as_json", is_flag=True, help="Print the list as JSON.")
def command(as_json: bool) -> None:
    """List the problems, their methods and the back ends."""
    from steelcp.api.catalogue import catalogue
    from steelcp.report.terminal import print_tables

    if as_json:
        print_json(catalogue())
    else:
        print_tables(_tables(catalogue()))


def _tables(offered: dict[str, Any]) -> Iterator[Table]:
    for problem in offered["problems"]:
        methods = problem["methods"]
        yield Table(
            f"{problem['name']}: {problem['summary']}",
            ["method", "back ends", "what it is"],
            [[each["name"], ", ".join(each["backends"]), each["summary"]] for each in methods],
        )
        yield Table(
            f"{problem['name']}: values for --option",
            ["method", "option", "default", "meaning"],
            [[each["name"], *option.values()] for each in methods for option in each["options"]],
        )
    yield Table(
        "Back ends",
        ["back end", "version", "solvers", "note"],
        [
            [b["name"], b["version"] or "not installed", ", ".join(b["solvers"]) or None, b["note"]]
            for b in offered["backends"]
        ],
    )
