"""Reads the files that a command is given, through the same intake as uploads."""

import hashlib
import io
import os
import shlex
import sys
from collections.abc import Collection
from datetime import date
from pathlib import Path
from typing import BinaryIO

from app.cli.model_options import flag
from app.cli.terminal import note
from app.errors import InputError
from app.intake import limits
from app.intake.options import IntakeOptions
from app.intake.reading import Reading, read_tests
from app.intake.rejections import describe
from app.intake.report import Question
from app.intake.site_names import near_misses
from app.stats.infections import INFECTIONS
from app.stats.records import Records
from app.stats.study import Study


def read_study(paths: list[Path], options: IntakeOptions, infection: str, also_keep: Collection[str]) -> Study:
    secret = os.urandom(32)
    parts: list[Records] = []
    rejected: dict[str, int] = {}  # By checksum
    found: set[str] = set()
    for path in paths:
        try:
            with _open(path) as file:
                reading = read_tests(file, options, secret=secret, today=date.today(), also_keep=also_keep)
                file.seek(0)
                checksum = hashlib.file_digest(file, "sha256").hexdigest()  # type: ignore[call-overload]
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}.") from None
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        _report(path, reading, Records.concat(parts), infection)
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


def _open(path: Path) -> BinaryIO:
    file = sys.stdin.buffer if str(path) == "-" else path.open("rb")
    # Intake reads a file twice, which a pipe does not allow.
    return file if file.seekable() else io.BytesIO(file.read(limits.FILE_BYTES + 1))


def _report(path: Path, reading: Reading, held: Records, infection: str) -> None:
    report = reading.report
    for rejection in report.first_rejections:
        note(f"{path}: rejected {describe(rejection)}")
    if report.questions:
        raise InputError(f"{path}: nothing was estimated.\n" + "\n".join(map(_ask, report.questions)))
    note(f"{path}: {report.form}.")
    rows = reading.count_rows({infection: held})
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
