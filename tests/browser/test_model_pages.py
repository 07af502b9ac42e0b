import csv
import io

import pytest

from tests.support.browser import assert_sound
from tests.support.cohorts import cohort_with_covariates, written


@pytest.fixture(scope="module")
def slug(api, tmp_path_factory):
    return api.new_dataset(written(cohort_with_covariates(1, people=1500), tmp_path_factory.mktemp("models"))[0])


def test_ticked_covariates_are_drawn_as_a_forest_plot(browser, api, slug):
    page = browser.open(f"/datasets/{slug}/models/hazard-ratios")
    for name in ("Sex", "PrEP"):
        page.get_by_label(name, exact=True).check()
    browser.click("Fit the model")
    terms = api.result(slug, "hazard-ratios", covariates="prep,sex")["model"]["coefficients"]
    drawn = page.locator(".chart").evaluate("chart => [...chart.data.find(trace => trace.error_x).x]")
    assert sorted(drawn) == pytest.approx(sorted(term["hazard_ratio"] for term in terms), rel=1e-5)
    browser.shows("The risk is lower for PrEP: yes, against no")
    assert len(list(csv.reader(io.StringIO(browser.download("CSV")[1].decode("utf-8-sig"))))) == 1 + len(terms)
    assert_sound(browser)


def test_the_advice_scores_every_method_and_leads_to_its_rates(browser, api, slug):
    browser.open(f"/datasets/{slug}/models/advice?period=year&repeats=5")
    advice = api.result(slug, "method-advice", period="year", repeats=5)
    browser.shows(advice["sentence"])
    header, *rows = csv.reader(io.StringIO(browser.download("CSV")[1].decode("utf-8-sig")))
    methods = {row[header.index("method")] for row in rows}
    assert methods == {"poisson-binomial", "random-point", "midpoint", "endpoint", "smooth", "g-imputation"}
    assert_sound(browser)
    assert f"method={advice['best']}" in browser.click("See your rates by the best method.", "link").url
