"""`steelcp setup`."""

import click

from steelcp.core.errors import InputError


@click.group("setup")
def command() -> None:
    """Install a program that a back end needs."""


@command.command()
def minizinc() -> None:
    """Install MiniZinc for this user, if none is found. It takes Node.js and npm."""
    from steelcp.backends.minizinc.backend import BACKEND
    from steelcp.backends.minizinc.install import install
    from steelcp.backends.minizinc.program import driver

    try:
        driver()
        done = "is already installed"
    except InputError:
        install()
        done = "is now installed"
    click.echo(f"MiniZinc {BACKEND.version()} {done}: {driver().executable}")
