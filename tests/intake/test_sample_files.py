"""Each sample stands for a kind of file that clinics send."""

import pytest

from app.errors import InputError
from tests.support.files import CLEAN, INPUTS, estimate, listed, read

LIKE_CLEAN = [
    *("testing_register.csv", "several_infections_a_row.csv", "redcap_repeating_form.csv", "french_windows.csv"),
    *("portuguese_utf16.txt", "ciel_codes.csv", "site_spellings.csv", "ids_that_look_like_numbers.csv"),
    *("serials_among_text_dates.csv", "short_years.csv", "midnight_with_offset.csv", "workbook_1904.xlsx"),
]


@pytest.mark.parametrize("name", LIKE_CLEAN)
def test_reads_like_the_clean_file(name):
    reading = read(INPUTS / name)
    assert listed(reading) == listed(read(CLEAN))
    assert (reading.count_rows().added, reading.count_rows().rejected) == (19, 0)
    assert estimate(INPUTS / name, by=["site"]).estimates == estimate(CLEAN, by=["site"]).estimates


def test_names_phones_and_identifiers_stay_out_of_the_report():
    reading = read(INPUTS / "testing_register.csv")
    assert reading.tests["hiv"].attributes == {}
    for secret in ("Sample Name", "0700000000", "UPN-", "15/03/1990"):
        assert secret not in reading.report.model_dump_json()


@pytest.mark.parametrize("asked_for", [None, "syphilis"])
def test_other_infections_in_a_wide_file_are_kept(asked_for):
    assert listed(read(INPUTS / "several_infections_a_row.csv", infection=asked_for), "syphilis")[:2] == [
        ("2023-01-15", "negative", "North"),
        ("2024-02-14", "positive", "North"),
    ]


def test_demographics_on_their_own_row_reach_the_tests():
    reading = read(INPUTS / "redcap_repeating_form.csv")
    assert reading.count_rows().skipped == 8
    rows = [line.split(",") for line in (INPUTS / "redcap_repeating_form.csv").read_text().splitlines()[1:]]
    sex_of = {row[0]: row[-1] for row in rows if row[-1]}
    sex = reading.tests["hiv"].attributes["sex"]
    assert [sex.names[code] for code in sex.codes] == [sex_of[row[0]] for row in rows if not row[-1]]


def test_bad_rows():
    reading = read(INPUTS / "bad_rows.csv")
    assert reading.count_rows().model_dump() == {"read": 43, "added": 19, "duplicate": 19, "skipped": 0, "rejected": 5}
    expected = [
        (40, "test_date", "1900-01-01", "placeholder"),
        (41, "test_date", "2023-11-31", "no such day"),
        (42, "person_id", "", "no identifier"),
        (43, "test_date", "2199-01-01", "future"),
        (44, "person_id", "9.99999A+99", "cut the identifier short"),
    ]
    for rejection, (line, column, value, reason) in zip(reading.rejections, expected, strict=True):
        assert (rejection.line, rejection.column, rejection.value) == (line, column, value)
        assert reason in rejection.reason
    assert estimate(INPUTS / "bad_rows.csv").estimates == estimate(CLEAN).estimates


@pytest.mark.parametrize(
    ("name", "option", "answer"),
    [
        ("ask_result_word.csv", "result_map", ["CH=positive"]),
        ("ask_result_codes.csv", "result_map", ["1=negative", "2=positive", "3=neither"]),
    ],
)
def test_asks_about_results(name, option, answer):
    asked = read(INPUTS / name)
    assert ({question.option for question in asked.report.questions}, asked.tests) == ({option}, {})
    assert set(answer) <= {choice.value for question in asked.report.questions for choice in question.choices}
    assert listed(read(INPUTS / name, **{option: answer})) == listed(read(CLEAN))


def test_asks_about_date_order():
    path = INPUTS / "ask_date_order.csv"
    assert [question.option for question in read(path).report.questions] == ["date_order"]
    assert [test[0] for test in listed(read(path, date_order="dmy"))] == ["2023-02-01", "2023-09-03"]
    assert [test[0] for test in listed(read(path, date_order="mdy"))] == ["2023-01-02", "2023-03-09"]


def test_refuses_a_header_alone():
    with pytest.raises(InputError, match="no rows"):
        read(INPUTS / "refuse_header_only.csv")
