"""What the commands that solve share: their limits, their output files and Ctrl-C."""

import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import click

from steelcp.cli.common import PATH, F
from steelcp.core.deadline import Deadline
from steelcp.core.errors import InputError


def limit_options(command: F) -> F:
    time_limit = click.option(
        "--time-limit", default=30.0, metavar="S", help="For the whole command.  [default: 30]"
    )
    threads = click.option(
        "--threads", type=int, metavar="N", help="By default, the cores available."
    )
    seed = click.option(
        "--seed", default=0, metavar="N", help="For the random choices.  [default: 0]"
    )
    return time_limit(threads(seed(command)))


def output_option(help_text: str, *, required: bool = False) -> Callable[[F], F]:
    return click.option(
        "-o", "--output", "outputs", multiple=True, required=required, type=PATH, help=help_text
    )


def check_outputs(outputs: Sequence[Path], instance_path: str) -> None:
    from steelcp.api.writing import RESULT_EXTENSIONS
    from steelcp.files.output import check_writable, output_format

    for output in outputs:
        output_format(output, RESULT_EXTENSIONS)
        check_writable(output)
        if output.exists() and Path(instance_path).exists() and output.samefile(instance_path):
            raise InputError(
                "the result would overwrite the instance", "Pick another name.", source=str(output)
            )


@contextmanager
def signals_interrupt(deadline: Deadline) -> Iterator[None]:
    """Ctrl-C ends the search and nothing else, however often it is pressed."""
    stops = (signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(stop, lambda *_: deadline.interrupt()) for stop in stops]
    try:
        yield
    finally:
        for stop, handler in zip(stops, before, strict=True):
            signal.signal(stop, signal.SIG_IGN if deadline.interrupted else handler)
