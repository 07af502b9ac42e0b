"""Adds to the OpenAPI document what every route shares, and the examples."""

from functools import cache
from typing import Any

from fastapi import FastAPI

from app.api.examples import EXAMPLES
from app.api.problems import Problem
from app.web.guard import API_PREFIX

_TEXT = {"type": "string"}
_IF_NONE_MATCH = {
    "name": "If-None-Match",
    "in": "header",
    "description": "The ETag of an earlier answer, to get 304 if it still stands.",
    "schema": _TEXT,
}


def describe_api(application: FastAPI) -> None:
    generate = application.openapi
    application.openapi = cache(lambda: _completed(generate()))  # type: ignore[method-assign]


def _completed(document: dict[str, Any]) -> dict[str, Any]:
    schemas = document["components"]["schemas"]
    schemas["Problem"] = Problem.model_json_schema()
    for name, schema in schemas.items():
        # A model whose input and output differ has a schema for each.
        if example := EXAMPLES.get(name.partition("-")[0]):
            schema["examples"] = [example]
    for path, operations in document["paths"].items():
        if path.startswith(API_PREFIX) and (reading := operations.get("get")):
            reading.setdefault("parameters", []).append(_IF_NONE_MATCH)
            reading["responses"]["200"].setdefault("headers", {})["ETag"] = {"schema": _TEXT}
            reading["responses"]["304"] = {"description": "The answer that If-None-Match names still stands."}
    return document
