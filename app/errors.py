"""Errors whose message is written for the user. Anything else is a fault, and is never shown."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

Model = TypeVar("Model", bound=BaseModel)


class SerotrendError(Exception):
    status = 500


class InputError(SerotrendError):
    """The file or the options need mending, and the message says how."""

    status = 422


class TooLargeError(InputError):
    status = 413


class NotSignedInError(SerotrendError):
    status = 401


class ForbiddenError(SerotrendError):
    status = 403


class NotFoundError(SerotrendError):
    status = 404


class ConflictError(SerotrendError):
    status = 409


class TooManyAttemptsError(SerotrendError):
    status = 429


class SetupError(SerotrendError):
    """The installation cannot start as it is configured."""

    status = 503


def describe_invalid(errors: Iterable[Mapping[str, Any]], spell: Callable[[str], str] = str) -> str:
    """Pydantic's errors as sentences. The offending input is left out, as it could be an identifier."""
    sentences = []
    for error in errors:
        names = [part for part in error["loc"] if isinstance(part, str) and part not in ("body", "query")]
        unknown = error["type"] == "extra_forbidden"
        message = "There is no such option" if unknown else error["msg"].removeprefix("Value error, ")
        sentences.append(f"{spell(names[-1])}: {message}." if names else f"{message}.")
    return " ".join(sentences)


def validated(model: type[Model], values: Mapping[str, Any], spell: Callable[[str], str] = str) -> Model:
    """`spell` turns a field's name into the one that the user typed."""
    try:
        return model(**values)
    except ValidationError as error:
        raise InputError(describe_invalid(error.errors(), spell)) from None
