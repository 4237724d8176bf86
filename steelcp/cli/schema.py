"""`steelcp schema`."""

import click

from steelcp.cli.common import print_json


@click.command("schema")
@click.argument("problem")
def command(problem: str) -> None:
    """Print the JSON Schema of a problem's instance files."""
    from steelcp.api.catalogue import instance_schema

    print_json(instance_schema(problem))
