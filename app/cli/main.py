"""The `serotrend` command. Heavy modules are imported inside commands, so that help stays quick."""

import sys
from typing import Annotated

import typer

from app import __version__
from app.cli import accounts, analyse, backup, recency, serve, simulate, validate
from app.cli.terminal import note
from app.errors import SerotrendError

cli = typer.Typer(
    help="Incidence of HIV and other infections, from the repeat tests that clinics already do.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    # Its tracebacks can show variables, which could hold identifiers.
    pretty_exceptions_enable=False,
)
cli.command()(serve.serve)
cli.command()(serve.worker)
analyse.add_commands(cli)
cli.command()(simulate.simulate)
cli.command()(validate.validate)
cli.command()(backup.backup)
cli.command()(backup.restore)
cli.add_typer(recency.commands, name="recency")
cli.add_typer(accounts.tokens, name="token")
cli.add_typer(accounts.users, name="user")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"serotrend {__version__}")
        raise typer.Exit


@cli.callback()
def _common(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the release.")] = False,
) -> None:
    pass


def main() -> None:
    try:
        cli(prog_name="serotrend")
    except SerotrendError as error:
        note(f"Error: {error}")
        sys.exit(2 if error.status < 500 else 1)
