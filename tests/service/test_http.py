"""What every client relies on: ETags, paging, problem documents, the OpenAPI document and the examples."""

import copy
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from openapi_schema_validator import OAS31Validator
from openapi_spec_validator import validate

from app.api.examples import EXAMPLES
from tests.support.files import CLEAN, table
from tests.support.openapi import COMMITTED, breaking_changes, current_document, refresh
from tests.support.panels import exactly_dated

DOCUMENT = current_document()


def test_etags_differ_by_role_format_and_version(service, api):
    slug, viewer = api.new_dataset(CLEAN), service.api("viewer")
    path = f"/datasets/{slug}/incidence"
    asked = [(client, {"format": name}) for client in (api, viewer) for name in ("json", "csv")]
    asked += [(api, {"format": name, "protect": protect}) for name in ("dhis2", "fhir") for protect in (True, False)]
    asked += [(api, {"format": "dhis2", "period": "half-year"}), (api, {"format": "dhis2", "provisional": True})]
    tags = [client.ask(slug, **options).headers["etag"] for client, options in asked]

    def statuses(offered):
        pairs = zip(asked, offered, strict=True)
        return {
            client.get(path, params=query, headers={"If-None-Match": tag}).status_code for (client, query), tag in pairs
        }

    assert (len(set(tags)), statuses(tags), statuses([*tags[1:], tags[0]])) == (len(tags), {304}, {200})
    again = api.get(path, headers={"If-None-Match": f'"other", {tags[0].removeprefix("W/")}'})
    assert (again.status_code, again.content, again.headers["etag"]) == (304, b"", tags[0])
    assert api.get(path, headers={"If-None-Match": tags[0], "Authorization": "Bearer gone"}).status_code == 401

    api.put(f"/datasets/{slug}/dhis2/mapping", json={"network": "ImspTQPwCqd"})
    assert api.get(path, params=asked[4][1], headers={"If-None-Match": tags[4]}).status_code == 200
    listed = {"If-None-Match": api.get(f"/datasets/{slug}/uploads").headers["etag"]}
    assert api.get(f"/datasets/{slug}/uploads", headers=listed).status_code == 304
    api.upload(slug, table("Z,2023-01-01,negative,North"))
    assert 304 not in {*statuses(tags), api.get(f"/datasets/{slug}/uploads", headers=listed).status_code}


@pytest.mark.parametrize("path", ["/datasets", "/datasets/demo/sites", "/datasets/{}/uploads", "/datasets/{}/audit"])
def test_following_the_links_gives_the_whole_list(api, path):
    assert_links_give_the_whole_list(api, path.format(api.new_dataset(*[CLEAN] * 2 * ("{}" in path))))


def test_panels_assays_and_site_values_come_in_pages(api):
    slug = api.new_dataset(CLEAN)
    for name in ("BED & co", "LAg"):
        api.upload(slug, exactly_dated([{100: 0.5, 400: 2}]), panel=name)
        api.post(f"/datasets/{slug}/assays", json=EXAMPLES["NewAssay"] | {"name": name})
    api.put(f"/datasets/{slug}/site-values", files={"file": b"site,period,prevalence,coverage\nNorth,2023,0.1,0.7\n"})
    for name in ("panels", "assays", "site-values"):
        assert_links_give_the_whole_list(api, f"/datasets/{slug}/{name}")


def test_every_list_can_be_paged():
    for path, operations in DOCUMENT["paths"].items():
        reading = operations.get("get", {})
        content = reading.get("responses", {}).get("200", {}).get("content", {})
        if content.get("application/json", {}).get("schema", {}).get("type") == "array":
            assert "limit" in [each["name"] for each in reading["parameters"]], path


def assert_links_give_the_whole_list(api, path):
    whole = api.get(path).json()
    response = api.get(path, params={"limit": (len(whole) + 1) // 3 or 1})
    found, pages = response.json(), 1
    while "next" in response.links:
        response = api.get(response.links["next"]["url"])
        found, pages = found + response.json(), pages + 1
        assert response.json()
    assert (found, pages > 1) == (whole, True)


@pytest.mark.parametrize(
    ("method", "path", "content", "status", "advice"),
    [
        ("GET", "/nowhere", None, 404, "nothing at this address"),
        ("PUT", "/datasets", None, 405, "that method"),
        ("POST", "/datasets", '{"slug": ', 422, "not valid JSON"),
        ("POST", "/datasets", "[]", 422, "Send a JSON object"),
        ("GET", "/datasets?after=gone", None, 422, "first page"),
        ("GET", "/datasets/demo/alerts?state=open", None, 422, "state: There is no such option"),
    ],
)
def test_errors_are_problem_documents(api, method, path, content, status, advice):
    response = api.request(method, path, content=content, headers={"Content-Type": "application/json"})
    assert (response.headers["content-type"], response.status_code) == ("application/problem+json", status)
    assert (response.json()["status"], advice in response.json()["detail"]) == (status, True)


def test_the_example_of_a_problem_is_a_real_one(api):
    problem = api.get("/datasets/demo/incidence?from=2020").json()
    assert problem | {"title": ""} == EXAMPLES["Problem"] | {"title": ""}


def test_the_document_and_its_examples_are_valid():
    validate(DOCUMENT)
    schemas = DOCUMENT["components"]["schemas"]
    assert EXAMPLES.keys() <= {name.partition("-")[0] for name in schemas}
    for name, schema in schemas.items():
        for example in schema.get("examples", ()):
            OAS31Validator({"$ref": f"#/components/schemas/{name}", "components": DOCUMENT["components"]}).validate(
                example
            )


def test_the_committed_document_is_current_and_unbroken(pages):
    committed, served = json.loads(COMMITTED.read_text()), pages.get("/openapi.json").json()
    assert breaking_changes(committed, served) == []
    assert committed == served, "Run 'make openapi', and commit the result."


def _period(document):
    parameters = document["paths"]["/api/v1/datasets/{slug}/incidence"]["get"]["parameters"]
    return next(each for each in parameters if each["name"] == "period")


def _schema(document, name):
    return document["components"]["schemas"][name]


@pytest.mark.parametrize(
    ("change", "finding"),
    [
        (lambda d: d["paths"].pop("/api/v1/audit"), "GET /api/v1/audit was removed"),
        (lambda d: _period(d).update(name="interval"), "query period was removed"),
        (lambda d: _period(d).update(required=True), "query period is now required"),
        (lambda d: _period(d)["schema"]["enum"].remove("month"), "lost the values ['month']"),
        (lambda d: _period(d)["schema"].update(default="year"), "has another default"),
        (lambda d: _schema(d, "Estimate")["properties"].pop("rate"), "rate was removed"),
        (lambda d: _schema(d, "Estimate")["required"].remove("rate"), "rate may now be missing"),
        (lambda d: _schema(d, "Estimate")["properties"].update(period={"type": "integer"}), "period changed type"),
        (lambda d: _schema(d, "NewDataset")["properties"]["slug"].update(type="integer"), "slug changed type"),
        (lambda d: _schema(d, "NewDataset")["properties"]["name"].update(maxLength=9), "stricter maxLength"),
        (
            lambda d: (
                _schema(d, "NewPush").update(required=["why"]) or _schema(d, "NewPush")["properties"].update(why={})
            ),
            "why is new and required",
        ),
        (lambda d: _period(d)["schema"]["enum"].append("week"), None),
        (lambda d: _schema(d, "NewPush")["properties"].update(why={"type": "string"}), None),
        (lambda d: d["paths"].update({"/new/{slug}": d["paths"]["/api/v1/datasets/{slug}"]}), None),
    ],
)
def test_refreshing_the_copy_refuses_what_would_break_a_client(tmp_path, change, finding):
    path, changed = tmp_path / "openapi.json", copy.deepcopy(DOCUMENT)
    path.write_text(json.dumps(DOCUMENT))
    change(changed)
    refused = refresh(path, changed)
    assert any(finding in each for each in refused) if finding else refused == []
    assert json.loads(path.read_text()) == (DOCUMENT if finding else changed)


@pytest.mark.parametrize(("language", "runner"), [("sh", "bash"), ("python", sys.executable), ("r", "Rscript")])
def test_the_examples_in_the_docs_work(service, api, tmp_path, language, runner):
    if language == "r" and not (shutil.which(runner) and _r_has_packages()):
        pytest.skip("R is not installed with httr and jsonlite.")
    manual = (Path(__file__).parents[2] / "docs" / "api-examples.md").read_text()
    (script,) = re.findall(rf"^```{language}\n(.*?)^```", manual, re.DOTALL | re.MULTILINE)
    (tmp_path / "example").write_text(script)
    shutil.copy(CLEAN, tmp_path / "tests.csv")
    given = {"SEROTREND_API": f"{service.url}/api/v1", "TOKEN": api.token, "DATASET": api.new_dataset()}
    environment = os.environ | given | {"no_proxy": "127.0.0.1"}
    done = subprocess.run(
        [runner, "example"], cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    # The first quarter of the worked example.
    assert re.search(r"2023-Q1.*317\.6", done.stdout), done.stdout


def _r_has_packages():
    return subprocess.run(["Rscript", "-e", "library(httr); library(jsonlite)"], capture_output=True).returncode == 0
