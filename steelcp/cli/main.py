"""The `steelcp` command, and its exit codes."""

import errno
import io
import os
import sys
from contextlib import suppress
from typing import NoReturn

import click

from steelcp.cli import (
    bench,
    check,
    convert,
    example,
    export,
    generate,
    listing,
    quote,
    report,
    schema,
    setup,
    solve,
    tradeoff,
)
from steelcp.cli.common import ExitCode
from steelcp.core.errors import InputError, NoPlanError, SolverError, printable
from steelcp.core.process import tune_for_solving
from steelcp.core.version import __version__

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="steelcp")
def steelcp() -> None:
    """Plan a steel plant: an instance file goes in, and a checked plan comes out.

    \b
    Try:  steelcp example cut-priced-stock | steelcp solve -
    """


for module in (
    solve,
    check,
    report,
    tradeoff,
    quote,
    listing,
    example,
    generate,
    convert,
    export,
    bench,
    schema,
    setup,
):
    steelcp.add_command(module.command)


def run(arguments: list[str]) -> int:
    """Run one command and return its exit code. Every failure becomes one message."""
    try:
        code = steelcp.main(arguments, prog_name="steelcp", standalone_mode=False)
    except click.ClickException as error:
        error.show()
        return ExitCode.BAD_INPUT
    except InputError as error:
        return _fail(f"error: {error}", ExitCode.BAD_INPUT)
    except (click.Abort, NoPlanError) as error:
        return _fail(str(error) or "interrupted", ExitCode.NO_PLAN)
    except Exception as error:
        if isinstance(error, OSError) and error.errno in _NO_ROOM:
            return _fail(f"error: {error.strerror}. Make room, or use -o.", ExitCode.BAD_INPUT)
        if os.environ.get("STEELCP_DEBUG"):
            raise
        what = error if isinstance(error, SolverError) else f"{type(error).__name__}: {error}"
        advice = "This is a fault of ours, not of your input. STEELCP_DEBUG=1 shows where."
        return _fail(f"internal error: {what}. {advice}", ExitCode.FAULT)
    return int(code or ExitCode.OK)


def _fail(message: str, code: ExitCode) -> int:
    click.echo(f"steelcp: {printable(message)}", err=True)
    return code


def main() -> NoReturn:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A narrow code page must not lose a plan over one character of a label.
        sys.stdout.reconfigure(errors="replace")
    tune_for_solving()
    code = run(sys.argv[1:])
    with suppress(OSError, AttributeError):
        sys.stdout.flush()
    # An ordinary exit would wait for a solver that could not be stopped, and free all of it.
    os._exit(code)
