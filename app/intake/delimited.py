"""CSV and its relatives."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import BinaryIO

from app.errors import InputError
from app.intake import limits
from app.intake.dates import looks_like_a_date
from app.intake.encodings import NOT_A_TABLE, WINDOWS_FALLBACK, detect_encoding
from app.intake.header_rows import HEADER_WITHIN_ROWS, header_score
from app.intake.table import Row, Table, build_table

_USUAL_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_SEPARATORS = _USUAL_SEPARATORS | {"~": "tildes", "^": "carets", ":": "colons", " ": "spaces"}
_ENCODING_NAMES = {"utf-8-sig": "UTF-8", "cp1252": "Windows-1252", "mac-roman": "Mac Roman"}

csv.field_size_limit(limits.CELL_CHARACTERS)


def read_delimited(file: BinaryIO, given_encoding: str | None) -> Table:
    encoding = detect_encoding(file, given_encoding)
    name = _ENCODING_NAMES.get(encoding, encoding.upper())
    text = io.TextIOWrapper(file, encoding, WINDOWS_FALLBACK if encoding.startswith("utf-8") else "strict", "")
    try:
        top = list(islice(text, 2 * HEADER_WITHIN_ROWS))
        text.seek(0)
        if re.match(r"\s*(<[!?a-zA-Z]|[{\[]\s*[\"{]|%PDF)", "".join(top[:5])):
            raise InputError(NOT_A_TABLE)
        present = [each for each in _SEPARATORS if any(each in line for line in top)]
        separator = max(present, key=lambda candidate: _fit(top, candidate), default=",")
        return build_table(f"Text in {name}, separated by {_SEPARATORS[separator]}", _rows(text, separator))
    except UnicodeError:
        raise InputError(f"The file is not valid {name} text. Save it as CSV in UTF-8.") from None
    finally:
        text.detach()


def _fit(lines: list[str], separator: str) -> tuple[int, int]:
    """The separator that gives a header wins; failing that, the one that splits the most lines."""
    rows: list[list[str]] = []
    # The sample may end inside a quoted cell. A real fault is reported when the rows are read.
    with suppress(csv.Error):
        rows.extend(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    score = max(map(header_score, rows), default=0)
    if separator not in _USUAL_SEPARATORS:
        # Headers hold spaces and colons, so these must give a whole table.
        header = max(rows, key=header_score, default=[])
        regular = sum(len(row) == len(header) for row in rows) > len(rows) / 2
        whole = score >= 3 and regular and not any(usual in cell for cell in header for usual in _USUAL_SEPARATORS)
        return (score if whole else 0), 0
    return (score if score >= 2 else 0), sum(len(row) > 2 for row in rows)


def _rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line:
                _refuse_swallowed_rows(line, cells, separator)
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        advice = "Look there for a quotation mark that is never closed."
        raise limits.too_large(f"A cell on line {line:,}", limits.CELL_CHARACTERS, "characters", advice) from None


def _refuse_swallowed_rows(line: int, cells: list[str], separator: str) -> None:
    """A stray quotation mark turns the rows after it into one long cell."""
    for cell in cells:
        for inner_line in cell.splitlines()[1:]:
            parts = inner_line.split(separator)
            if len(parts) >= max(3, len(cells) - 1) and any(looks_like_a_date(part.strip()) for part in parts):
                raise InputError(
                    f"A quotation mark on line {line:,} is never closed, so the rows after it would be lost. "
                    "Remove it, or double it."
                )
