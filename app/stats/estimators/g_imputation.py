"""Each infection is dated from that person's own fitted hazard, many times over (Vandormael et al. 2020)."""

from collections.abc import Iterator
from dataclasses import replace

from app.stats.arrays import Numbers
from app.stats.estimators.imputation import pool
from app.stats.estimators.tally import Cases, Tally
from app.stats.grid import Grid
from app.stats.options import AnalysisOptions
from app.stats.transformation.model import fitted_model, imputed_days


def estimate(cases: Cases, grid: Grid, options: AnalysisOptions) -> Tally:
    def draw(batch: int) -> Iterator[Numbers]:
        days = imputed_days(cases.study, options)
        return (days[first : first + batch, cases.rank] for first in range(0, len(days), batch))

    model = fitted_model(cases.study, options)
    tally = pool(cases, grid, options.imputation_count, draw)
    return replace(tally, model=model.described(options.confidence), notices=model.notices)
