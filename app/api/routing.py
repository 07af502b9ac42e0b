from typing import Annotated, Any

from fastapi import APIRouter, Depends, Path, Query
from fastapi.security import HTTPBearer

from app.api.problems import PROBLEM_JSON, Problem
from app.web.guard import API_PREFIX, GuardedRoute

# The guard reads these from the request. Routes declare them for the OpenAPI document.
Slug = Annotated[str, Path(description="The dataset's slug.", examples=["demo"])]
UploadId = Annotated[int, Path(description="The upload's id.")]
Before = Annotated[int | None, Query(ge=1, lt=2**31, description="Only those with a lower id, for the next page.")]
Limit = Annotated[int, Query(ge=1, le=500)]

_PROBLEM: dict[str, Any] = {
    "description": "A problem document, whose detail says what to do.",
    "content": {PROBLEM_JSON: {"schema": Problem.model_json_schema()}},
}


def api_router(tag: str) -> APIRouter:
    return APIRouter(
        prefix=API_PREFIX,
        tags=[tag],
        route_class=GuardedRoute,
        dependencies=[Depends(HTTPBearer(auto_error=False))],
        responses={"4XX": _PROBLEM, "503": _PROBLEM},
        generate_unique_id_function=lambda route: route.name,
    )
