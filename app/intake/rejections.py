"""Rows that cannot be used, and why."""

from collections.abc import Iterator, Sequence

import numpy as np

from app.intake.dates import looks_like_a_date
from app.intake.identifiers import shape_of
from app.intake.report import Rejection
from app.intake.table import Column, Table
from app.stats.arrays import Bools, Ints


class Rejections:
    """A row is rejected for the first fault that is found in it."""

    def __init__(self, table: Table) -> None:
        self._lines = table.lines
        self._cause = np.zeros(len(table), np.int16)
        self._causes: list[tuple[Column | None, str, bool]] = [(None, "", False)]

    @property
    def rows(self) -> Bools:
        rejected: Bools = self._cause > 0
        return rejected

    def __len__(self) -> int:
        return int(np.count_nonzero(self._cause))

    def add(self, rows: Bools, column: Column | None, reason: str, *, of_dates: bool = False) -> None:
        self._cause[rows & ~self.rows] = len(self._causes)
        self._causes.append((column, reason, of_dates))

    def add_problems(
        self, rows: Bools, column: Column, problems: Ints, reasons: Sequence[str], *, of_dates: bool = False
    ) -> None:
        for problem in np.unique(problems[rows & (problems > 0)]):
            self.add(rows & (problems == problem), column, reasons[problem], of_dates=of_dates)

    def __iter__(self) -> Iterator[Rejection]:
        return (self._describe(row) for row in np.flatnonzero(self._cause))

    def commonest(self) -> Rejection:
        cause = np.bincount(self._cause[self.rows]).argmax()
        return self._describe(np.argmax(self._cause == cause))

    def _describe(self, row: np.integer) -> Rejection:
        column, reason, of_dates = self._causes[self._cause[row]]
        value = column.value(column.codes[row]) if column else ""
        # In a row that slipped, a name or a phone number can land in any column.
        shown = of_dates and looks_like_a_date(value) and not value.isdigit()
        return Rejection(
            line=int(self._lines[row]),
            column=column.header if column else "",
            value=value if shown else shape_of(value),
            is_shape=not shown,
            reason=reason,
        )


def describe(rejection: Rejection) -> str:
    place = f", column '{rejection.column}'" if rejection.column else ""
    value = f", {'shaped like' if rejection.is_shape else 'value'} '{rejection.value}'" if rejection.value else ""
    return f"line {rejection.line}{place}{value}: {rejection.reason}"
