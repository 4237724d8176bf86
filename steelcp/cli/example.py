"""`steelcp example`."""

import click

from steelcp.cli.common import print_text
from steelcp.core.table import Table


@click.command("example")
@click.argument("name", required=False)
def command(name: str | None) -> None:
    """List the shipped instances, or print one."""
    from steelcp.api.catalogue import example, examples
    from steelcp.api.reading import read
    from steelcp.report.terminal import print_tables

    if name is not None:
        print_text(example(name).read_text(encoding="utf-8"))
        return
    instances = {name: read(path) for name, path in examples().items()}
    rows = [[name, each.problem, each.description] for name, each in instances.items()]
    print_tables([Table("Examples", ["name", "problem", "description"], rows)])
