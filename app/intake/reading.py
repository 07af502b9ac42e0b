"""The one intake path: a file in; tests, rejected rows and a report out."""

import hashlib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from datetime import date
from itertools import islice
from typing import BinaryIO

import numpy as np

from app.errors import InputError
from app.intake.formats import open_table
from app.intake.options import IntakeOptions
from app.intake.recognition import decide_layout
from app.intake.rejections import Rejections
from app.intake.report import IntakeReport, Question, RowCounts
from app.intake.rows import RowReader
from app.intake.summary import summarise_columns
from app.stats.arrays import Ints, count_distinct
from app.stats.labels import label_key
from app.stats.records import Records

REJECTIONS_IN_REPORT = 20


@dataclass(frozen=True)
class Reading:
    """While the report has questions, there are no tests."""

    report: IntakeReport
    tests: Mapping[str, Records] = field(default_factory=dict)  # By infection, repeats included
    source_rows: Mapping[str, Ints] = field(default_factory=dict)  # The row that each test came from
    rows_read: int = 0
    rejections: Rejections | None = None

    def count_rows(self, held: Mapping[str, Records] | None = None) -> RowCounts:
        """A row with several tests counts as added if any of them is new."""
        if not self.tests:
            return RowCounts()
        new = [
            self.source_rows[infection][records.new_beside((held or {}).get(infection, records[:0]))]
            for infection, records in self.tests.items()
        ]
        added = count_distinct(np.concatenate(new))
        with_tests = count_distinct(np.concatenate(list(self.source_rows.values())))
        rejected = len(self.rejections or ())
        return RowCounts(
            read=self.rows_read,
            added=added,
            duplicate=with_tests - added,
            skipped=self.rows_read - with_tests - rejected,
            rejected=rejected,
        )


def read_tests(
    file: BinaryIO,
    options: IntakeOptions,
    *,
    secret: bytes,
    today: date,
    also_keep: Collection[str] = (),
    replacing: bool = False,
    recall: Callable[[str], IntakeOptions | None] = lambda layout: None,
) -> Reading:
    """`secret` keys the pseudonyms. `recall` gives the answers that an earlier file of a layout got."""
    table = open_table(file, options)
    if isinstance(table, Question):
        return Reading(IntakeReport(form="Workbook", answers=options, questions=[table]))
    if not len(table):
        raise InputError("The file has a header but no rows. Check the dates and filters of the export.")

    headers = sorted(label_key(column.header) for column in table.columns)
    fingerprint = hashlib.sha256("\n".join(headers).encode()).hexdigest()
    report = IntakeReport(form=table.form, layout=fingerprint, answers=options, remembered=recall(fingerprint))
    remembered = report.remembered or IntakeOptions()
    layout = decide_layout(table, remembered.then(options), also_keep)
    if layout.questions:
        report.questions, report.columns = layout.questions, summarise_columns(layout)
        return Reading(report)

    rows = RowReader(layout, options, remembered, today)
    report.questions = rows.questions(replacing=replacing)
    report.first_rejections = list(islice(rows.rejections, REJECTIONS_IN_REPORT))
    tests, source_rows = ({}, {}) if report.questions else rows.tests(secret)
    report.columns = summarise_columns(
        layout, rows.sound, rows.dates, rows.results.meanings, labels_checked=bool(tests)
    )
    report.tests = {infection: len(records) for infection, records in tests.items()}
    report.warnings = rows.notices
    return Reading(report, tests, source_rows, len(table), rows.rejections)
