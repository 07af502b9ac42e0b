import csv
import io
import json

import pytest

from app.cli.model_options import flag
from tests.support.commands import command
from tests.support.files import table
from tests.support.panels import ASSAY, SURVEY, survey_rows

COUNTS = {"negative": 900, "positive": 100, "recent": 12}
RATE = 100 * 365.25 * (12 - 1) / ((200 - 7.3) * 900)


def flags(**options):
    return [part for name, value in options.items() for part in (flag(name), str(value))]


def printed(*arguments, **options):
    done = command("recency", *arguments, *flags(**options))
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recency")
    printed("simulate-panel", output=folder / "panel.csv")
    (folder / "tests.csv").write_bytes(table(*survey_rows(900, 12, 88, site="=North"), header=SURVEY))
    return folder / "panel.csv", folder / "tests.csv"


def test_incidence_in_every_format():
    result = json.loads(printed("incidence", **COUNTS, **ASSAY, format="json"))
    (row,) = csv.DictReader(io.StringIO(printed("incidence", **COUNTS, **ASSAY, format="csv")))
    assert result.keys() >= {"rate", "lower", "upper", "rse"}
    assert result["rate"] == float(row["rate"]) == pytest.approx(RATE)
    assert "Incidence is 2.32 per 100 person-years" in printed("incidence", **COUNTS, **ASSAY)


def test_a_useless_assay_exits_with_2():
    done = command("recency", "incidence", *flags(**COUNTS, **ASSAY | {"frr": 0.3}))
    assert (done.returncode, done.stdout, "219 days" in done.stderr) == (2, "", True)


def test_the_other_calculators():
    same = {f"reference_{name}": count for name, count in COUNTS.items()}
    assert "cannot tell them apart (p = 1.000)" in printed("difference", **COUNTS, **same, **ASSAY)
    assert "25.0% needs" in printed("sample-size", expected_rate=1, prevalence=0.1, rse=0.25, **ASSAY)
    assert "192 days" in printed("ratio", seroconverted=234, recent=123, time_cutoff=365)


def test_calibrate(files):
    arguments = ["calibrate", files[0], "--method", "ratio,lmm", "--method", "cubic", "--tests", files[1]]
    options = {"cutoff": 0.8, "time_cutoff": 365, "resamples": 50}
    result = json.loads(printed(*arguments, **options, format="json"))
    assert [each["method"] for each in result["mdri"]] == ["ratio", "lmm", "cubic"]
    assert all(each["lower"] < each["days"] < each["upper"] for each in result["mdri"])
    rows = list(csv.DictReader(io.StringIO(printed(*arguments, **options, format="csv"))))
    assert [float(row["estimate"]) for row in rows[:4]] == [*(each["days"] for each in result["mdri"]), result["frr"]]
    assert "the rate of the survey" in printed(*arguments, **options)
    assert len(printed("sensitivity", files[0], method="graphical", **options).splitlines()) == 2 + 9


def test_survey(files):
    (row,) = csv.DictReader(io.StringIO(printed("survey", files[1], by="site", cutoff=1.5, **ASSAY, format="csv")))
    assert (row["site"], float(row["rate"])) == ("'=North", pytest.approx(RATE))
    assert printed("survey", files[1], cutoff=1.5, **ASSAY).splitlines()[3].split()[:6] == [
        "2023",
        "900",
        "100",
        "100",
        "12",
        "2.32",
    ]
