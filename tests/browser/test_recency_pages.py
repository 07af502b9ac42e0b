import pytest
from playwright.sync_api import expect

from tests.support.files import table
from tests.support.panels import SURVEY, simulated_file, survey_rows

HOSTILE = "<img src=x onerror=alert(1)>"
QUICK = "method=ratio&method=lmm&method=survival&resamples=50"


def assert_sound(browser, charts):
    expect(browser.page.locator("figure .chart:has(.main-svg)")).to_have_count(charts)
    assert browser.serious_accessibility_findings() == []
    assert browser.fits_a_phone()


def test_the_demo_shows_both_estimates(browser, api):
    browser.open("/datasets/demo/recency")
    rows, drawn = api.result("demo", "recency-incidence")["estimates"], browser.drawn()
    assert drawn["From recency results"] == pytest.approx([row["rate"] for row in rows])
    assert drawn["From repeat tests"] == pytest.approx([row["repeat_test"]["rate"] for row in rows])
    browser.shows("not a random sample")
    assert_sound(browser, charts=1)


def test_from_a_panel_to_incidence(browser, api):
    slug = api.new_dataset(table(*survey_rows(900, 12, 88, site=HOSTILE), header=SURVEY))
    page = browser.open(f"/datasets/{slug}/recency/assays")
    page.set_input_files("[name=file]", {"name": "panel.csv", "mimeType": "text/csv", "buffer": simulated_file()})
    page.fill("[name=panel]", HOSTILE)
    browser.click("Upload")
    browser.shows(f"3,354 specimens, for the panel “{HOSTILE}”")
    browser.click("Confirm and import")
    browser.click("Calibrate", "link")
    expect(page.locator("[name=panel]")).to_have_value(HOSTILE)

    browser.open(f"/datasets/{slug}/recency/calibration?cutoff=0.8&time_cutoff=365&survey=true&{QUICK}")
    assert_sound(browser, charts=7)
    assert browser.download("CSV")[1].splitlines()[1].startswith(b"mdri,ratio,0.8,")
    days = page.locator("#durations strong").first.inner_text()
    page.fill("[name=name]", HOSTILE)
    browser.click("Save as an assay")
    browser.shows(f"Mean duration {days} days")
    assert_sound(browser, charts=0)
    browser.click(HOSTILE, "link")
    page.select_option("[name=by]", "site")
    page.select_option("[name=site]", HOSTILE)
    browser.click("Show")
    expect(page.locator("main")).not_to_contain_text("no time at risk. Check")
    assert page.locator("figure tbody td").all_inner_texts()[:6] == [HOSTILE, "2023", "900", "100", "100", "12"]

    browser.open(f"/datasets/{slug}/recency/sensitivity?cutoff=0.8&time_cutoff=365&method=survival&resamples=50")
    assert len(browser.drawn()["Survival"]) == 9


def test_the_calculators(browser):
    page = browser.open("/datasets/demo/recency/calculator?kind=ratio")
    browser.click("Try the counts of Hargrove et al. 2012", "link")
    browser.shows("197 days (174 to 220)")
    assert_sound(browser, charts=0)
    for kind in ("A difference", "A sample size"):
        browser.click(kind, "link")
        browser.click("Try made-up figures", "link")
        expect(page.locator(".big")).to_have_count(3)
    browser.open("/datasets/demo/recency/calculator")
    browser.click("Simulated assay", "link")
    for name, count in {"negative": "900", "positive": "100", "recent": "0"}.items():
        page.fill(f"[name={name}]", count)
    browser.click("Calculate")
    browser.shows("has no recent results. Its rate is 0")


def test_pages_without_data_say_what_to_do(pages, api):
    slug = api.new_dataset()
    advice = {"": "no HIV tests here yet", "/calibration": "no panel here yet", "/sensitivity": "no panel here yet"}
    for path, words in advice.items():
        assert words in pages.get(f"/datasets/{slug}/recency{path}").text
    mistaken = pages.get("/datasets/demo/recency/calibration?cutoff=0.8&time_cutoff=1")
    assert (mistaken.status_code, "time_cutoff: Input should be" in mistaken.text) == (422, True)
    opened = pages.get("/datasets/demo/recency/calibration").next_request.url.params
    assert dict(opened) == {"panel": "Simulated panel", "cutoff": "0.8", "time_cutoff": "365", "survey": "true"}
