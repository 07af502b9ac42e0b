from collections.abc import Iterable, Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field

from app.errors import describe_invalid

PROBLEM_JSON = "application/problem+json"


class Mistake(BaseModel):
    location: list[str | int] = Field(description='Such as ["query", "period"] or ["body", "sites", "North"].')
    detail: str


class Problem(BaseModel):
    """RFC 9457."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str = Field(description="What is wrong, and what to do.")
    errors: list[Mistake] = Field([], description="Each field that is not valid.", exclude_if=lambda found: not found)


def mistakes_in(errors: Iterable[Mapping[str, Any]]) -> list[Mistake]:
    return [Mistake(location=error["loc"], detail=describe_invalid([{**error, "loc": ()}])) for error in errors]


def problem_response(status: int, detail: str, errors: Sequence[Mistake] = ()) -> JSONResponse:
    problem = Problem(title=HTTPStatus(status).phrase, status=status, detail=detail, errors=list(errors))
    headers = {"WWW-Authenticate": "Bearer"} if status == HTTPStatus.UNAUTHORIZED else {}
    return JSONResponse(problem.model_dump(), status, headers, PROBLEM_JSON)
