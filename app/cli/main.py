"""The `copulamix` command. Commands import what they need when run, so that --help is quick."""

import io
import sys
from importlib import metadata
from typing import Annotated

import typer

from app.cli.events import events
from app.cli.fit import fit
from app.cli.serve import serve
from app.cli.worker import worker

cli = typer.Typer(
    help="Fit mixtures of copulas, and answer questions about them.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
cli.command()(serve)
cli.command()(worker)
cli.command()(fit)
cli.command()(events)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        typer.echo(f"copulamix {metadata.version('copulamix')}")
        raise typer.Exit


@cli.callback()
def _commands(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # On Windows a pipe has a code page, which may lack a letter of a column's name.
        sys.stdout.reconfigure(errors="backslashreplace")
    cli(prog_name="copulamix")
