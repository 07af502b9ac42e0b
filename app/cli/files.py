"""Reads the files that a command is given, through the same intake as uploads."""

import hashlib
import io
import os
import shlex
import sys
from collections.abc import Callable, Collection
from datetime import date
from functools import partial
from pathlib import Path
from typing import BinaryIO

from app.cli.model_options import flag
from app.cli.terminal import note
from app.errors import InputError
from app.intake import limits
from app.intake.options import IntakeOptions
from app.intake.reading import Reading, read_panel, read_tests
from app.intake.rejections import describe
from app.intake.report import Question, RowCounts
from app.intake.site_names import near_misses
from app.stats.infections import INFECTIONS
from app.stats.recency.panel import Panel, Specimens
from app.stats.records import Records
from app.stats.study import Study


def read_study(paths: list[Path], options: IntakeOptions, infection: str, also_keep: Collection[str]) -> Study:
    read = partial(read_tests, options=options, secret=os.urandom(32), today=date.today(), also_keep=also_keep)
    parts: list[Records] = []
    rejected: dict[str, int] = {}  # By checksum
    found: set[str] = set()
    for path in paths:
        reading, checksum = _read(path, read)
        _report(path, reading, reading.count_rows({infection: Records.concat(parts)}))
        found |= set(reading.tests)
        if infection in reading.tests:
            parts.append(reading.tests[infection].distinct())
            rejected[checksum] = len(reading.rejections or ())
    if not parts:
        raise InputError(
            f"There are no {INFECTIONS[infection].title} tests here. Choose with --infection {'|'.join(sorted(found))}."
        )
    records = Records.concat(parts)
    for one, other in near_misses(records.site.names):
        note(f"Warning: '{one}' and '{other}' are counted as two sites.")
    return Study(records, checksums=list(rejected), rejected_rows=sum(rejected.values()))


def read_specimens(paths: list[Path], options: IntakeOptions) -> Panel:
    read = partial(read_panel, options=options, secret=os.urandom(32), today=date.today())
    held, rejected = Specimens.concat([]), {}
    for path in paths:
        reading, checksum = _read(path, read)
        _report(path, reading, reading.count_specimens(held))
        held = Specimens.concat([held, reading.specimens or held[:0]])
        rejected[checksum] = len(reading.rejections or ())
    return Panel(held, checksums=sorted(rejected), rejected_rows=sum(rejected.values()))


def _read(path: Path, read: Callable[[BinaryIO], Reading]) -> tuple[Reading, str]:
    """With the file's checksum."""
    try:
        with _open(path) as file:
            reading = read(file)
            file.seek(0)
            return reading, hashlib.file_digest(file, "sha256").hexdigest()  # type: ignore[call-overload]
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _open(path: Path) -> BinaryIO:
    file = sys.stdin.buffer if str(path) == "-" else path.open("rb")
    # Intake reads a file twice, which a pipe does not allow.
    return file if file.seekable() else io.BytesIO(file.read(limits.FILE_BYTES + 1))


def _report(path: Path, reading: Reading, rows: RowCounts) -> None:
    report = reading.report
    for rejection in report.first_rejections:
        note(f"{path}: rejected {describe(rejection)}")
    if report.questions:
        raise InputError(f"{path}: nothing was estimated.\n" + "\n".join(map(_ask, report.questions)))
    note(f"{path}: {report.form}.")
    if more := rows.rejected - len(report.first_rejections):
        note(f"{path}: {more:,} more rows were rejected.")
    note(
        f"{path}: {rows.read:,} read = {rows.added:,} added + {rows.duplicate:,} duplicate + "
        f"{rows.skipped:,} skipped + {rows.rejected:,} rejected"
    )
    for warning in report.warnings:
        note(f"{path}: {warning.message}")


def _ask(question: Question) -> str:
    if question.option == "accept_rejected":
        return f"{question.message}\n  To go on, add {flag(question.option)}"
    choices = [f"    {flag(question.option)} {shlex.quote(choice.value)}" for choice in question.choices]
    return "\n".join([question.message, "  Answer with one of:", *choices])
