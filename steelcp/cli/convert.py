"""`steelcp convert`."""

from pathlib import Path
from typing import Any

import click

from steelcp.cli.common import PATH, instance_options, read_instance


@click.command("convert")
@click.argument("path", metavar="INPUT")
@click.option(
    "-o",
    "--output",
    required=True,
    type=PATH,
    help="A .json, .yaml or .xlsx file, or a folder for CSV files.",
)
@instance_options
def command(path: str, output: Path, **reading: Any) -> None:
    """Save an instance in another format."""
    from steelcp.api.writing import write

    write(read_instance(path, **reading), output)
