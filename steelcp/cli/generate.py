"""`steelcp generate`: a command for each problem, with an option for each field of its recipe."""

import typing
from pathlib import Path
from typing import Any

import click

from steelcp.cli.common import PATH, print_text
from steelcp.core.errors import InputError


class _ByProblem(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        from steelcp import problems

        return list(problems.MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        return _command_for(cmd_name)


def _command_for(name: str) -> click.Command:
    from steelcp import problems
    from steelcp.api.writing import instance_text, write
    from steelcp.core.validation import validate

    problem = problems.find(name)

    def generate(seed: int, output: Path | None, **fields: Any) -> None:
        try:
            recipe = validate(problem.recipe_type, fields)
        except InputError as error:
            error.place = _flag(error.place)
            raise
        instance = problem.generate(recipe, seed)
        if output is None:
            print_text(instance_text(instance, ".json"))
        else:
            write(instance, output)

    parameters: list[click.Parameter] = [
        *(_option(key, field) for key, field in problem.recipe_type.model_fields.items()),
        click.Option(
            ["--seed"], default=0, show_default=True, help="The same seed, the same file."
        ),
        click.Option(["-o", "--output"], type=PATH, help="A .json or .yaml file; else printed."),
    ]
    return click.Command(name, callback=generate, params=parameters, help=f"{problem.summary}.")


def _flag(field: str) -> str:
    return f"--{field.replace('_', '-')}"


def _option(key: str, field: Any) -> click.Option:
    choices = typing.get_args(field.annotation)
    kind = click.Choice(choices) if choices else field.annotation
    return click.Option(
        [_flag(key)], type=kind, default=field.default, show_default=True, help=field.description
    )


command = _ByProblem(
    "generate", help="Make a random instance.", subcommand_metavar="PROBLEM [OPTIONS]"
)
