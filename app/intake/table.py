"""Rows of text become columns of codes, so that each distinct value is interpreted once."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.errors import InputError
from app.intake import limits
from app.intake.dates import looks_like_a_date
from app.intake.headers import guess_header
from app.intake.results import is_result_word
from app.stats.arrays import Bools, Ints

Row = tuple[int, list[str]]  # The line on which it begins, and its cells
HEADER_WITHIN_ROWS = 100
_CELLS_AT_ONCE = 200_000
_INVISIBLE = "[\\x00-\\x08\\x0e-\\x1f\u200b-\u200f\u202a-\u202e\u2060\ufeff]"
_ODD_SPACES = "[\xa0\u2000-\u200a\u202f\u3000]"


@dataclass(frozen=True)
class Column:
    header: str
    codes: Ints
    dictionary: Any  # An Arrow array of the distinct values, which is far smaller than Python's strings

    @cached_property
    def values(self) -> list[str]:
        values: list[str] = self.dictionary.to_pylist()
        return values

    @cached_property
    def filled(self) -> Bools:
        return ~self.rows_with([""])

    def rows_with(self, values: Iterable[str]) -> Bools:
        wanted = pc.is_in(self.dictionary, pa.array(list(values), pa.large_string()))
        rows: Bools = wanted.to_numpy(zero_copy_only=False)[self.codes]
        return rows

    def counts(self, rows: Bools) -> Ints:
        return np.bincount(self.codes[rows], minlength=len(self.dictionary))

    def used_by(self, rows: Bools) -> list[bool]:
        used: list[bool] = (self.counts(rows) > 0).tolist()
        return used

    def value(self, code: int | np.integer) -> str:
        return str(self.dictionary[int(code)].as_py())

    def without(self, pattern: str, keep: str = " ") -> "Column":
        encoded = pc.utf8_trim_whitespace(pc.replace_substring_regex(self.dictionary, pattern, keep))
        encoded = encoded.dictionary_encode()
        return Column(self.header, encoded.indices.to_numpy()[self.codes], encoded.dictionary)


@dataclass(frozen=True)
class Table:
    """Blank rows and columns are gone."""

    form: str
    title: str  # Whatever stands above the header
    columns: list[Column]
    lines: Ints
    overflowing: Bools  # Rows with more cells than the header, whose values may have shifted
    from_1904: bool = False  # Whether numbers that stand for dates count from 1904

    def __len__(self) -> int:
        return len(self.lines)


def header_score(cells: Sequence[str]) -> int:
    """How many different things the cells would name, were they a header."""
    if len(cells) > limits.COLUMNS or _is_data(cells):
        return 0
    return len({guess.field for cell in cells if (guess := guess_header(cell.strip()))})


def build_table(form: str, rows: Iterator[Row]) -> Table:
    top = list(islice((row for row in rows if any(cell.strip() for cell in row[1])), HEADER_WITHIN_ROWS))
    if not top:
        raise InputError("The file is empty. Export it again, or start from the template.")
    start = _find_header([cells for _, cells in top])
    title = " ".join(cell for _, cells in top[:start] for cell in cells)
    headers = top[start][1]
    if len(headers) > limits.COLUMNS:
        raise limits.too_large("The table", limits.COLUMNS, "columns", "Remove those that are not needed.")
    if _is_data(headers):
        # Its cells could be identifiers, so they must not be shown as headers.
        headers = [""] * len(headers)
    else:
        start += 1

    lines, overflowing, chunks = _encode(chain(top[start:], rows), len(headers))
    columns = [_column(name, chunks.pop(0)) for name in _distinct_names(headers)]
    columns = [column for column, header in zip(columns, headers, strict=True) if header or column.filled.any()]
    filled = overflowing.copy()
    for column in columns:
        filled |= column.filled
    if not filled.all():
        columns = [Column(column.header, column.codes[filled], column.dictionary) for column in columns]
    return Table(form, title, columns, lines[filled], overflowing[filled])


def _is_data(cells: Sequence[str]) -> bool:
    return any(looks_like_a_date(cell.strip()) or is_result_word(cell.strip()) for cell in cells if len(cell) > 2)


def _find_header(rows: list[list[str]]) -> int:
    scores = [header_score(cells) for cells in rows]
    if max(scores) >= 2:
        return scores.index(max(scores))
    widths = [sum(bool(cell.strip()) for cell in cells) for cells in rows]
    return next(index for index, width in enumerate(widths) if width >= min(max(widths), 3))


def _distinct_names(headers: list[str]) -> list[str]:
    names: list[str] = []
    for number, header in enumerate(headers, 1):
        printable = "".join(character if character.isprintable() else " " for character in header)
        name = " ".join(printable.split())[: limits.LABEL_CHARACTERS] or f"Column {number}"
        while name.casefold() in map(str.casefold, names):
            name = f"{name} ({number})"
        names.append(name)
    return names


def _encode(rows: Iterator[Row], width: int) -> tuple[Ints, Bools, list[list[Any]]]:
    lines, overflowing = [np.zeros(0, np.int32)], [np.zeros(0, bool)]
    chunks: list[list[Any]] = [[] for _ in range(width)]
    total = 0
    while True:
        # Flat lists of strings give the garbage collector nothing to walk.
        batch_lines: list[int] = []
        cells: list[str] = []
        too_wide: list[int] = []
        for line, row in islice(rows, _CELLS_AT_ONCE // width):
            if len(row) != width:
                if any(cell.strip() for cell in row[width:]):
                    too_wide.append(len(batch_lines))
                row = (row + [""] * width)[:width]
            batch_lines.append(line)
            cells += row
        if not batch_lines:
            return np.concatenate(lines), np.concatenate(overflowing), chunks
        total += len(batch_lines)
        if total > limits.ROWS:
            raise limits.too_large("The file", limits.ROWS, "rows")
        if total * width > limits.CELLS:
            raise limits.too_large("The file", limits.CELLS, "cells")
        lines.append(np.array(batch_lines, np.int32))
        overflowing.append(np.isin(np.arange(len(batch_lines)), too_wide))
        for index, chunk in enumerate(chunks):
            chunk.append(pa.array(cells[index::width], pa.large_string()).dictionary_encode())


def _column(header: str, chunks: list[Any]) -> Column:
    encoded = pa.chunked_array(chunks, pa.dictionary(pa.int32(), pa.large_string())).combine_chunks()
    return (
        Column(header, encoded.indices.to_numpy(), encoded.dictionary).without(_INVISIBLE, keep="").without(_ODD_SPACES)
    )
