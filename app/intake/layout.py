"""Decides what each column is for, from the options, the headers and the values."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from app.errors import InputError
from app.intake.assays import Assay, read_assays
from app.intake.headers import Guess, guess_header, looks_private
from app.intake.options import IntakeOptions
from app.intake.report import Question, question
from app.intake.results import is_result_word
from app.intake.roles import FIELDS, IGNORE, RESULT_FIELDS, TEST_FIELDS, USUAL_ATTRIBUTES, Role
from app.intake.table import Column, Table
from app.intake.words import INFECTION_CONCEPTS, concepts
from app.stats.infections import INFECTIONS
from app.stats.labels import label_key
from app.stats.options import attribute_name

_REQUIRED = {
    "person_id": "identifies the person",
    "test_date": "holds the test date",
    "result": "holds the result",
}
_REPEATABLE = ("attribute", "ignore", "screening_result", *TEST_FIELDS)
_MOST_NAMES_SAMPLED = 2000


@dataclass
class Layout:
    table: Table
    default_infection: str
    roles: dict[str, Role] = field(default_factory=dict)  # By header
    questions: list[Question] = field(default_factory=list)

    def columns(self, *fields: str) -> list[Column]:
        """In the order of the fields."""
        return [column for name in fields for column in self.table.columns if self.role(column).field == name]

    def column(self, name: str) -> Column | None:
        return next(iter(self.columns(name)), None)

    def role(self, column: Column) -> Role:
        return self.roles.get(column.header, IGNORE)

    def attributes(self) -> dict[str, Column]:
        named = {attribute_name(column.header): column for column in self.columns("attribute")}
        return named | {self.role(column).field: column for column in self.columns(*USUAL_ATTRIBUTES)}

    def ask_which(self, code: str, message: str, role: Role, columns: list[Column]) -> None:
        choices = [(f"{role}={column.header}", column.header) for column in columns]
        self.questions.append(question(code, message, "column", choices))


def decide_layout(table: Table, options: IntakeOptions, also_keep: Collection[str] = ()) -> Layout:
    """Columns whose attribute name is in `also_keep` become attributes, unless they have another use."""
    layout = Layout(table, options.infection or "hiv", _given_roles(table, options.column))
    guesses = [
        (column, guess) for column in table.columns if column.header not in layout.roles and (guess := _guess(column))
    ]
    for name in ("person_id", "site", "birth_date", *USUAL_ATTRIBUTES):
        _assign_one(layout, Role(name), [(column, guess) for column, guess in guesses if guess.field == name])
    _assign_dates(layout, [(column, guess) for column, guess in guesses if guess.field == "test_date"])
    layout.roles |= {column.header: Role("infection") for column, guess in guesses if guess.field == "infection"}
    _assign_results(layout, [(column, guess) for column, guess in guesses if guess.field in RESULT_FIELDS])
    for column in table.columns:
        if column.header not in layout.roles and attribute_name(column.header) in also_keep:
            layout.roles[column.header] = Role("attribute")

    if not layout.questions:
        _ask_for_missing(layout)
    if not layout.questions:
        layout.questions += _doubts_about_infection(layout, options)
    return layout


def _given_roles(table: Table, entries: list[str]) -> dict[str, Role]:
    headers = {label_key(column.header): column.header for column in table.columns}
    roles: dict[str, Role] = {}
    for entry in entries:
        name, _, wanted = entry.partition("=")
        header = headers.get(label_key(wanted))
        if header is None:
            listed = ", ".join(f"'{each}'" for each in list(headers.values())[:30])
            raise InputError(f"The file has no column '{wanted}'. Its columns are {listed}.")
        role, guess = Role.parse(name), guess_header(header)
        if role.field in RESULT_FIELDS and not role.infection and guess:
            role = Role(role.field, guess.infection)
        if role.field not in _REPEATABLE:
            roles = {other: IGNORE if held == role else held for other, held in roles.items()}
        roles[header] = role
    return roles


def _guess(column: Column) -> Guess | None:
    guess = guess_header(column.header)
    if guess is None or not column.filled.any():
        return None
    if guess.field != "infection":
        return guess
    # A column called "Test" can hold names of tests, or their results.
    if _telling_assays(column):
        return guess
    if any(is_result_word(value) for value in column.dictionary[:_MOST_NAMES_SAMPLED].to_pylist()):
        return Guess("result", guess.rank)
    return guess if guess.rank else None


def _telling_assays(column: Column) -> dict[int, Assay]:
    """By code, the values that name an infection or a stage."""
    assays = read_assays(column.dictionary[:_MOST_NAMES_SAMPLED].to_pylist())
    return {code: assay for code, assay in enumerate(assays) if assay and assay != Assay()}


def _best(guesses: list[tuple[Column, Guess]]) -> list[Column]:
    """Those of the highest rank. Columns with the same values count as one."""
    top = max((guess.rank for _, guess in guesses), default=0)
    best: list[Column] = []
    for column, guess in guesses:
        if guess.rank == top and not any(_same_values(column, other) for other in best):
            best.append(column)
    return best


def _same_values(one: Column, other: Column) -> bool:
    return bool(one.dictionary.equals(other.dictionary) and np.array_equal(one.codes, other.codes))


def _assign_one(layout: Layout, role: Role, guesses: list[tuple[Column, Guess]]) -> None:
    if role in layout.roles.values() or not guesses:
        return
    best = _best(guesses)
    if len(best) > 1 and role.field not in USUAL_ATTRIBUTES:
        what = role.title[0].lower() + role.title[1:]
        layout.ask_which("which_column", f"More than one column could be the {what}. Which is it?", role, best)
    elif role.field == "person_id" and max(guess.rank for _, guess in guesses) < 2 and _never_repeats(best[0]):
        message = (
            f"No value of '{best[0].header}' appears twice, so it may number the rows and not the people. "
            "Which column identifies the person?"
        )
        layout.ask_which("which_column", message, role, layout.table.columns)
    else:
        layout.roles[best[0].header] = role


def _never_repeats(column: Column) -> bool:
    return bool(column.counts(column.filled).max() == 1)


def _assign_dates(layout: Layout, guesses: list[tuple[Column, Guess]]) -> None:
    """Each infection has its own date only where the headers name several."""
    if Role("test_date") in layout.roles.values():
        guesses = [(column, guess) for column, guess in guesses if guess.infection]
    named = {guess.infection for _, guess in guesses} | {
        role.infection for role in layout.roles.values() if role.field == "test_date"
    }
    separate = len(named - {None}) > 1 or (None in named and bool(named - {None, layout.default_infection}))
    for infection in named if separate else [None]:
        rivals = [(column, guess) for column, guess in guesses if guess.infection == infection or not separate]
        _assign_one(layout, Role("test_date", infection), rivals)


def _assign_results(layout: Layout, guesses: list[tuple[Column, Guess]]) -> None:
    given = [role for role in layout.roles.values() if role.field in RESULT_FIELDS]
    if given or any(guess.rank for _, guess in guesses):
        guesses = [(column, guess) for column, guess in guesses if guess.rank]
    by_infection = defaultdict(list)
    for column, guess in guesses:
        by_infection[guess.infection or layout.default_infection].append((column, guess))

    for infection, rivals in by_infection.items():
        settled = {role.field for role in given if (role.infection or layout.default_infection) == infection}
        if "result" in settled:
            rivals = [(column, guess) for column, guess in rivals if guess.field == "screening_result"]
        # Beside a final or confirmatory column, a plain "Result" is the first test.
        if "confirmatory_result" in settled or any(
            guess.says_final or guess.field == "confirmatory_result" for _, guess in rivals
        ):
            rivals = [
                (column, replace(guess, field="screening_result"))
                if guess.field == "result" and not guess.says_final
                else (column, guess)
                for column, guess in rivals
            ]
        for column, guess in rivals:
            if guess.field == "screening_result":
                layout.roles[column.header] = Role(guess.field, guess.infection)
        for name in {"result", "confirmatory_result"} - settled:
            same = [(column, guess) for column, guess in rivals if guess.field == name]
            named = infection if same and all(guess.infection for _, guess in same) else None
            _assign_one(layout, Role(name, named), same)


def _ask_for_missing(layout: Layout) -> None:
    if len(layout.table.columns) < len(_REQUIRED):
        raise InputError(
            "The file needs at least three columns: a person identifier, a test date and a result. "
            f"It has {len(layout.table.columns)}. Check how it was saved, or start from the template."
        )
    unused = [column for column in layout.table.columns if layout.role(column) == IGNORE and column.filled.any()]
    for name, purpose in _REQUIRED.items():
        if layout.columns(*(RESULT_FIELDS if name == "result" else [name])):
            continue
        if not unused:
            raise InputError(
                f"No column {purpose}, or that column is empty. Add one called '{name}', and send the file again."
            )
        message = f"No column was recognised as the {FIELDS[name].lower()}. Which one {purpose}?"
        layout.ask_which("missing_column", message, Role(name), unused)


def _doubts_about_infection(layout: Layout, options: IntakeOptions) -> Iterator[Question]:
    """Results that name no infection are not taken for the default one while the file hints at another."""
    if layout.columns(*TEST_FIELDS):
        return
    for column in layout.table.columns:
        if column.header not in layout.roles and not looks_private(column.header):
            telling = _telling_assays(column)
            counts = column.counts(column.filled)
            mostly = counts[list(telling)].sum() > counts.sum() / 2
            if mostly and set(telling.values()) != {Assay(layout.default_infection)}:
                message = f"'{column.header}' names infections or stages. Does it say which test each row is?"
                choices = [
                    (f"infection={column.header}", "Yes"),
                    (f"ignore={column.header}", "No: leave it out"),
                ]
                yield question("test_column", message, "column", choices)

    roles = [role for role in layout.roles.values() if role.field in RESULT_FIELDS]
    named = {role.infection for role in roles if role.infection}
    hinted = named or concepts(layout.table.title[:500]) & INFECTION_CONCEPTS
    for column in layout.columns(*RESULT_FIELDS):
        role = layout.role(column)
        unsure = hinted and layout.default_infection not in hinted and not role.infection
        if unsure and (named or not options.infection):
            likely_first = sorted(INFECTIONS, key=lambda infection: infection not in hinted)
            choices = [(f"{name}:{role.field}={column.header}", INFECTIONS[name].title) for name in likely_first]
            yield question("which_infection", f"Which infection is '{column.header}' about?", "column", choices)
