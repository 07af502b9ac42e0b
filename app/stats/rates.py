"""Cases and person-years for every group and period."""

from dataclasses import dataclass

import numpy as np

from app.errors import InputError
from app.stats.arrays import Floats
from app.stats.cohort import Cohort
from app.stats.completeness import completeness
from app.stats.estimators import ESTIMATORS
from app.stats.estimators.tally import Cases, Tally
from app.stats.grid import Grid
from app.stats.options import AnalysisOptions
from app.stats.periods import DAYS_A_YEAR, Periods, day_number, periods_covering
from app.stats.segments import Segments, segment
from app.stats.study import Study

MOST_CELLS = 500_000


@dataclass(frozen=True)
class Rates:
    """Arrays hold a value for each cell, group by group."""

    periods: Periods
    cut_by_dates: bool
    groups: list[dict[str, str]]
    tally: Tally
    person_years: Floats
    completeness: Floats

    def by_group(self, cells: Floats) -> Floats:
        return cells.reshape(len(self.groups), len(self.periods))


def tabulate(study: Study, options: AnalysisOptions) -> Rates | None:
    """None if nobody was followed in the date range."""
    cohort = study.cohort(options)
    if not cohort.flow.intervals:
        return None
    from_day, to_day = (day_number(day) if day else None for day in (options.from_, options.to))
    first, last = int(cohort.opened.min()), int(cohort.closed.max())
    first, last = first if from_day is None else max(first, from_day), last if to_day is None else min(last, to_day)
    if first > last:
        return None
    whole = periods_covering(first, last, options.period, options.year_start)
    periods = whole.within(from_day, to_day)

    segments, groups = segment(cohort, periods, options, options.by, study.regions)
    grid = Grid(periods, len(groups))
    if grid.size > MOST_CELLS:
        raise InputError(
            f"{len(groups):,} groups by {len(periods):,} periods pass the limit of {MOST_CELLS:,} cells. "
            "Ask for longer periods, fewer breakdowns or a shorter date range."
        )
    is_case = cohort.is_case[segments.interval]
    tally = ESTIMATORS[options.method](_cases(cohort, segments[is_case]), grid, options)
    others = segments[~is_case]
    days = tally.days_at_risk + grid.days_between(others.start, others.end, others.group)
    cut = bool((periods.edges != whole.edges).any())
    return Rates(periods, cut, groups, tally, days / DAYS_A_YEAR, completeness(cohort, segments, grid))


def _cases(cohort: Cohort, segments: Segments) -> Cases:
    # In a fixed order, so that not even rounding depends on the order of rows.
    segments = segments[np.lexsort([segments.start, cohort.case_ranks[segments.interval]])]
    interval = segments.interval
    return Cases(
        segments, cohort.opened[interval], cohort.closed[interval], cohort.case_ranks[interval], cohort.flow.cases
    )
