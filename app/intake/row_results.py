"""Finds, for each infection, the result and stage of every row."""

from dataclasses import dataclass, field

import numpy as np

from app.intake.assays import Assay, read_assays
from app.intake.layout import Layout
from app.intake.options import RESULT_MEANINGS, IntakeOptions
from app.intake.report import Question, question
from app.intake.results import (
    BLANK,
    MEANINGS,
    NOT_DONE,
    UNRECOGNISED,
    is_result_word,
    read_results,
    result_key,
)
from app.intake.roles import RESULT_FIELDS, TEST_FIELDS
from app.intake.table import Column
from app.stats.arrays import Bools, Ints
from app.stats.figures import count_of
from app.stats.infections import INFECTIONS
from app.stats.records import Result

# With more unknown values than this, a column is probably something else, and its values are not shown.
MOST_UNKNOWN_VALUES = 12
_LONGEST_VALUE_SHOWN = 80
_NAMES = list(INFECTIONS)
_UNNAMED, _SKIPPED = -1, -2


@dataclass(frozen=True)
class Findings:
    """One infection, for each row."""

    result: Ints  # BLANK where the row holds no such test
    screening: Bools
    source: Ints  # Which result column it came from


@dataclass
class RowResults:
    layout: Layout
    options: IntakeOptions
    findings: dict[str, Findings] = field(default_factory=dict)
    meanings: dict[str, list[str | None]] = field(default_factory=dict)  # For each header, by code
    other_tests: int = 0
    _infection: Ints = field(init=False)
    _assays: list[tuple[Column, list[Assay | None]]] = field(default_factory=list)

    def read(self, rows: Bools, dated: Bools) -> None:
        """`dated` rows are the evidence for what a column's codes mean."""
        marked_screening, marked_final = self._read_test_names(rows)
        columns = self.layout.columns(*RESULT_FIELDS)
        results = []
        for column in columns:
            in_use = column.used_by(dated & (self._infection != _SKIPPED))
            by_code = read_results(column.values, in_use, self.options.result_map)
            self.meanings[column.header] = [MEANINGS.get(meaning) for meaning in by_code.tolist()]
            results.append(by_code[column.codes])

        for number, infection in enumerate(_NAMES):
            own_rows = rows & (self._infection == number)
            result = np.full(len(rows), BLANK, np.int8)
            screening, source = np.zeros(len(rows), bool), np.zeros(len(rows), np.int16)
            for index, (column, offered) in enumerate(zip(columns, results, strict=True)):
                role = self.layout.role(column)
                if role.infection not in (None, infection):
                    continue
                undecided = (result == BLANK) | ((result == NOT_DONE) & (offered != NOT_DONE))
                taken = undecided & (offered != BLANK)
                taken &= rows & (self._infection != _SKIPPED) if role.infection else own_rows
                result[taken], source[taken] = offered[taken], index
                screening[taken] = role.field == "screening_result"
            result[result == NOT_DONE] = Result.NEITHER
            held = result != BLANK
            if held.any():
                # Beside rows that are marked final or confirmatory, an unmarked test is the first test.
                unmarked = ~marked_final if (marked_final & held).any() else False
                self.findings[infection] = Findings(result, screening | marked_screening | unmarked, source)

    def without_infection(self) -> Bools:
        """Rows with a result, in a file of several infections, that do not say which."""
        unnamed = [each for each in self.layout.columns(*RESULT_FIELDS) if not self.layout.role(each).infection]
        rows: Bools = (self._infection == _UNNAMED) & np.any([column.filled for column in unnamed], axis=0)
        return rows

    def _read_test_names(self, rows: Bools) -> tuple[Bools, Bools]:
        self._infection = np.full(len(rows), _UNNAMED, np.int8)
        screening, final, skipped = (np.zeros(len(rows), bool) for _ in range(3))
        for column in self.layout.columns(*TEST_FIELDS):
            assays = read_assays(column.values, self.options.test_map)
            self._assays.append((column, assays))
            self.meanings[column.header] = [str(assay or MEANINGS[UNRECOGNISED]) for assay in assays]
            named = [_NAMES.index(each.infection) if each and each.infection else _UNNAMED for each in assays]
            self._infection = np.maximum(self._infection, np.array(named, np.int8)[column.codes])
            screening |= np.array([bool(each and each.stage == "screening") for each in assays])[column.codes]
            final |= np.array([bool(each and each.stage == "final") for each in assays])[column.codes]
            skipped |= np.array([not each or each.skip for each in assays])[column.codes]

        named_here = set(np.unique(self._infection[rows]).tolist()) - {_UNNAMED}
        default = _NAMES.index(self.layout.default_infection)
        if named_here <= {default}:
            self._infection[:] = default
        self._infection[skipped] = _SKIPPED
        self.other_tests = int((skipped & rows).sum())
        return screening & ~final, final

    def questions(self, usable: Bools) -> list[Question]:
        """About words on rows that are otherwise sound."""
        return self._ask_about_test_names(usable) or self._ask_about_results(usable)

    def _ask_about_test_names(self, usable: Bools) -> list[Question]:
        # Exports hold weights and blood counts too. Only what has a positive or negative result matters.
        diagnostic = np.zeros(len(usable), bool)
        for column in self.layout.columns(*RESULT_FIELDS):
            meanings = self.meanings[column.header]
            words = [
                meaning in ("positive", "negative") or is_result_word(value) or not self.findings
                for value, meaning in zip(column.values, meanings, strict=True)
            ]
            diagnostic |= np.array(words)[column.codes]

        questions = []
        for column, assays in self._assays:
            unknown = np.array([assay is None for assay in assays])[column.codes]
            counts = column.counts(usable & diagnostic & (unknown | (self.without_infection() & column.filled)))
            names = {column.values[code]: int(counts[code]) for code in np.flatnonzero(counts)}
            if _not_for_showing(names, 4 * MOST_UNKNOWN_VALUES):
                questions.append(self._ask_about_column(column, len(names), "names of tests"))
                continue
            for name, rows in names.items():
                message = f"Which test is '{name}' in '{column.header}' ({count_of(rows, 'row')})?"
                choices = [(f"{name}={key}", infection.title) for key, infection in INFECTIONS.items()]
                choices += [(f"{name}=screening", "A screening test"), (f"{name}=final", "A final test")]
                questions.append(question("test_name", message, "test_map", [*choices, (f"{name}=skip", "Skip it")]))
        return questions

    def _ask_about_results(self, usable: Bools) -> list[Question]:
        questions: dict[str, Question] = {}
        for index, column in enumerate(self.layout.columns(*RESULT_FIELDS)):
            needed = np.zeros(len(usable), bool)
            for found in self.findings.values():
                needed |= usable & (found.result == UNRECOGNISED) & (found.source == index)
            counts = column.counts(needed)
            words = {column.values[code]: int(counts[code]) for code in np.flatnonzero(counts)}
            if _not_for_showing(words, MOST_UNKNOWN_VALUES):
                questions[f"={column.header}"] = self._ask_about_column(column, len(words), "results")
                continue
            for word, rows in words.items():
                message = f"What does the result '{word}' in '{column.header}' mean ({count_of(rows, 'row')})?"
                choices = [(f"{word}={meaning}", meaning.capitalize()) for meaning in RESULT_MEANINGS]
                questions.setdefault(result_key(word), question("result_word", message, "result_map", choices))
        return list(questions.values())

    def _ask_about_column(self, column: Column, unknown: int, what: str) -> Question:
        message = (
            f"'{column.header}' holds {count_of(unknown, 'value')} too many or too long to be {what}. "
            "Choose another column, or mend this one and send the file again."
        )
        role = self.layout.role(column)
        others = [each for each in self.layout.table.columns if each.header not in self.layout.roles]
        choices = [(f"{role}={each.header}", f"Use '{each.header}'") for each in others if what == "results"]
        return question("unreadable_column", message, "column", [*choices, (f"ignore={column.header}", "Leave it out")])


def _not_for_showing(values: dict[str, int], most: int) -> bool:
    return len(values) > most or any(len(value) > _LONGEST_VALUE_SHOWN for value in values)
