"""Gives a command a flag for each field of a model, so that an option is declared once."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, Literal, get_args, get_origin

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from app.errors import validated


def flag(name: str) -> str:
    return "--" + name.rstrip("_").replace("_", "-")


def with_model_options(command: Callable[..., None], **models: type[BaseModel]) -> Callable[..., None]:
    """Each named parameter of the command is filled from its model's flags. Models may share a field."""
    parameters = inspect.signature(command).parameters
    fields: dict[str, FieldInfo] = {}
    for model in models.values():
        fields |= {name: field for name, field in model.model_fields.items() if name not in fields}

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        given = {name: value for name in fields if (value := arguments.pop(name)) not in (None, False, [])}
        for name, model in models.items():
            own = {field.alias or key: given[key] for key, field in model.model_fields.items() if key in given}
            arguments[name] = validated(model, own, flag)
        command(**arguments)

    own = [each.replace(kind=each.KEYWORD_ONLY) for name, each in parameters.items() if name not in models]
    signature = inspect.Signature([*own, *(_parameter(name, field) for name, field in fields.items())])
    run.__signature__ = signature  # type: ignore[attr-defined]
    run.__annotations__ = {name: each.annotation for name, each in signature.parameters.items()}
    return run


def _parameter(name: str, field: FieldInfo) -> inspect.Parameter:
    """Values reach the model as text, and it does all of the checking."""
    kind: Any = bool if field.annotation is bool else list[str] if get_origin(field.annotation) is list else str
    default = ",".join(map(str, field.default)) if isinstance(field.default, list) else field.default
    shown = "" if default in (None, "") or kind is bool else f" [default: {default}]"
    shown = " [required]" if field.is_required() else shown
    metavar = "|".join(_choices(field.annotation)) or (None if kind is bool else "VALUE")
    option = typer.Option(flag(name), help=f"{field.description}{shown}", metavar=metavar, show_default=False)
    annotation = Annotated[kind | None, option]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for part in get_args(annotation) for choice in _choices(part)]
