"""Commands that analyse files. They need no database."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Literal

import typer

from app.cli.model_options import with_model_options
from app.cli.terminal import showing_progress
from app.intake.options import IntakeOptions
from app.stats import view_options
from app.stats.options import AnalysisOptions, CohortOptions, ModelOptions, SeriesOptions

Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Exports of tests. Overlaps count once.")]
Format = Annotated[Literal["table", "csv", "json"], typer.Option("--format", help="How to print the results.")]
SiteValuesFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A table of site, period and values, as covariates.")
]

# By command: the analysis, its options and its help. Importing the analyses themselves would slow --help.
_COMMANDS: dict[str, tuple[str, type[CohortOptions], str]] = {
    "estimate": ("incidence", AnalysisOptions, "Estimate incidence from files."),
    "summary": ("summary", view_options.SummaryOptions, "The latest settled rate, the trend and the target."),
    "compare-groups": ("compare-groups", view_options.GroupComparisonOptions, "The rate ratio of two groups."),
    "compare-spans": ("compare-spans", view_options.SpanComparisonOptions, "The rate ratio of two spans of time."),
    "compare-sites": ("compare-sites", view_options.FunnelOptions, "Each site against the funnel limits."),
    "compare-methods": ("compare-methods", SeriesOptions, "The same rates by every method."),
    "hazard-ratios": ("hazard-ratios", ModelOptions, "The effects of covariates on the risk of infection."),
    "method-advice": ("method-advice", view_options.AdviceOptions, "Which method suits these data, by simulation."),
    "revisions": ("revisions", view_options.RevisionOptions, "The rates as they looked at earlier dates."),
    "cohort": ("cohort", view_options.CohortTableOptions, "Ages, gaps between tests, and tests a year."),
    "quality": ("quality", CohortOptions, "What was left out, and which sites stopped or jumped."),
}


def add_commands(cli: typer.Typer) -> None:
    for name, (analysis, model, purpose) in _COMMANDS.items():
        cli.command(name, help=purpose)(command_for(analysis, model))


def command_for(analysis: str, model: type[CohortOptions]) -> Callable[..., None]:
    def run(
        files: Files,
        options: CohortOptions,
        intake: IntakeOptions,
        site_values: SiteValuesFile = None,
        output: Format = "table",
    ) -> None:
        from app.cli.files import read_study, read_values
        from app.cli.printing import print_result
        from app.stats.analyses import ANALYSES

        study = read_study(files, intake, options.infection, also_keep=options.dimensions())
        study.site_values = read_values(site_values, study) if site_values else {}
        with showing_progress():
            result = ANALYSES[analysis].compute(study, options)
        print_result(result, output)

    return with_model_options(run, options=model, intake=IntakeOptions)
