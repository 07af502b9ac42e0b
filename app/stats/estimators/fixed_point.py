"""Each infection is given one fixed date."""

import numpy as np

from app.stats.arrays import Numbers
from app.stats.estimators.tally import Cases, Tally
from app.stats.grid import Grid
from app.stats.options import AnalysisOptions


def midpoint(cases: Cases, grid: Grid, options: AnalysisOptions) -> Tally:
    return _infected_at((cases.last_negative + cases.first_positive) / 2, cases, grid)


def endpoint(cases: Cases, grid: Grid, options: AnalysisOptions) -> Tally:
    return _infected_at(cases.first_positive, cases, grid)


def _infected_at(time: Numbers, cases: Cases, grid: Grid) -> Tally:
    segments = cases.segments
    at_risk_until = np.clip(time, segments.start, segments.end)
    return Tally(
        cases=grid.total(grid.cell_at(at_risk_until, segments.group), cases.hold(time)),
        days_at_risk=grid.days_between(segments.start, at_risk_until, segments.group),
    )
