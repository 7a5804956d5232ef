"""The `copulamix` command. Commands import what they need when run, so that --help is quick."""

import typer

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


@cli.callback()
def _commands() -> None:
    pass


def main() -> None:
    cli(prog_name="copulamix")
