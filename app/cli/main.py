"""The `serotrend` command. Only the subcommand that is asked for is imported, so that help stays quick."""

import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from app import __version__
from app.cli.terminal import note

# Each has its module, and its help. The module defines it under the same name, with underscores.
_COMMANDS = {
    "serve": ("serve", "Migrate the database, then serve the dashboard and the API."),
    "worker": ("serve", "Import uploads and compute results."),
    "estimate": ("analyse", "Estimate incidence from files."),
    "summary": ("analyse", "The latest settled rate, the trend and the target."),
    "compare-groups": ("analyse", "The rate ratio of two groups."),
    "compare-spans": ("analyse", "The rate ratio of two spans of time."),
    "compare-sites": ("analyse", "Each site against the funnel limits."),
    "compare-methods": ("analyse", "The same rates by every method."),
    "hazard-ratios": ("analyse", "The effects of covariates on the risk of infection."),
    "method-advice": ("analyse", "Which method suits these data, by simulation."),
    "revisions": ("analyse", "The rates as they looked at earlier dates."),
    "cohort": ("analyse", "Ages, gaps between tests, and tests a year."),
    "quality": ("analyse", "What was left out, and which sites stopped or jumped."),
    "simulate": ("simulate", "Write the tests of a simulated clinic network."),
    "validate": ("validate", "Score the estimators on simulated cohorts."),
    "backup": ("backup", "Write everything to one file. Safe while serving."),
    "restore": ("backup", "Load a backup into a new, empty installation."),
    "recency": ("recency", "Incidence from one survey, and calibrating the assay."),
    "token": ("accounts", "Manage API tokens."),
    "user": ("accounts", "Manage the people who sign in."),
}


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"serotrend {__version__}")
        raise typer.Exit


def _common(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the release.")] = False,
) -> None:
    """Incidence of HIV and other infections, from the repeat tests that clinics already do."""


def _listed_only() -> None:
    raise AssertionError("A command that is asked for has been imported")


def _command_line(wanted: str | None) -> typer.Typer:
    # Typer's own tracebacks can show variables, which could hold identifiers.
    cli = typer.Typer(
        callback=_common,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    for name, (module, purpose) in _COMMANDS.items():
        command = (
            getattr(import_module(f"app.cli.{module}"), name.replace("-", "_")) if name == wanted else _listed_only
        )
        if isinstance(command, typer.Typer):
            cli.add_typer(command, name=name, help=purpose)
        else:
            cli.command(name, help=purpose)(command)
    return cli


def main() -> None:
    # Before NumPy loads. Our matrices are small, and threads that spin beside a busy core slow a fit severalfold.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    try:
        _command_line(next((each for each in sys.argv[1:] if each in _COMMANDS), None))(prog_name="serotrend")
    except Exception as error:
        from app.errors import SerotrendError

        if not isinstance(error, SerotrendError):
            raise
        note(f"Error: {error}")
        sys.exit(2 if error.status < 500 else 1)
