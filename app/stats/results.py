"""What an analysis returns. These models are the JSON of the API and of the command line."""

from datetime import date
from typing import Any

from pydantic import BaseModel, Field


class Notice(BaseModel):
    """A warning that travels with a result."""

    code: str
    message: str


class Estimate(BaseModel):
    period: str
    period_start: date
    period_end: date = Field(description="The last day of the period.")
    group: dict[str, str]
    cases: float | None
    person_years: float | None
    rate: float | None = Field(description="Per 100 person-years. Null where there is no person-time.")
    lower: float | None
    upper: float | None
    completeness: float = Field(description="The estimated share of the period's cases found so far.")
    provisional: bool
    unstable: bool
    suppressed: bool = False
    approximation_error: float | None = Field(
        None, description="Barbour–Hall bound on the error of the Poisson approximation (poisson-binomial)."
    )
    distribution: list[float] | None = Field(
        None, description="The probability of 0, 1, 2... cases, on request.", exclude_if=lambda v: v is None
    )


class Flow(BaseModel):
    """From tests to cases, with every exclusion counted."""

    tests_received: int
    tests_after_as_of: int
    tests_without_result: int
    tests_repeated: int
    tests_used: int
    episodes: int
    unconfirmed_positives: int
    same_day_conflicts: int
    reversions: int = Field(description="People with a negative episode after a positive one.")
    people: int
    people_excluded_for_reversion: int
    people_positive_at_first_test: int
    people_seen_once: int
    people_without_usable_interval: int
    people_followed: int
    intervals_too_long: int
    intervals: int
    cases: int


class Source(BaseModel):
    dataset: str | None = None
    dataset_version: int | None = None
    simulated: bool = False


class CountedSource(Source, Flow):
    first_test: date | None
    last_test: date | None
    checksums: list[str] = Field(description="The SHA-256 of each file behind the result.")


class Provenance(BaseModel):
    version: str = Field(description="The release of Serotrend.")
    options: dict[str, Any]
    data: CountedSource | Source = Field(description="Protected results carry no counts.", union_mode="left_to_right")


class Report(BaseModel):
    """What every result carries."""

    warnings: list[Notice]
    provenance: Provenance


class Incidence(Report):
    estimates: list[Estimate]


class Series(BaseModel):
    label: str
    estimates: list[Estimate]


class SeriesSet(Report):
    series: list[Series]


class SiteActivity(BaseModel):
    site: str
    tests: int
    tests_without_result: int
    tests_without_birth_date: int
    last_test: date
    tests_by_month: list[int] = Field(description="One count for each of the report's months.")
    stopped: bool
    jumps: list[str] = Field(description="Months with far more tests than the year before would predict.")
    drops: list[str] = Field(description="Months with far fewer.")

    def unusual_months(self) -> dict[str, str]:
        return dict.fromkeys(self.jumps, "jump") | dict.fromkeys(self.drops, "drop")


class Quality(Report):
    flow: Flow
    months: list[str]
    sites: list[SiteActivity]
    conflicting_identifiers: int = Field(description="Those with different birth dates or sexes at different sites.")


class Dimensions(Report):
    dimensions: dict[str, list[str]] = Field(description="The names and values that `by` and `where` accept.")
