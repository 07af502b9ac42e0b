"""Finds the changes to the OpenAPI document that would break a client. Run it to refresh the committed copy."""

import json
import sys
from dataclasses import dataclass, field
from pathlib import Path
from unittest.mock import Mock

from app.server.application import create_application

COMMITTED = Path(__file__).parents[2] / "docs" / "openapi.json"
_FLOORS = ("minimum", "exclusiveMinimum", "minLength", "minItems")
_CEILINGS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems")


@dataclass
class Part:
    """A route, a parameter, a body, an answer or a field."""

    is_input: bool = False
    required: bool = False
    types: set = field(default_factory=set)
    values: set = field(default_factory=set)
    rules: dict = field(default_factory=dict)


def current_document():
    return json.loads(json.dumps(create_application(Mock()).openapi()))


def parts_of(document):
    parts = {}

    def walk(place, schema, is_input, required=False, within=()):
        part = parts.setdefault(place, Part(is_input, required))
        if name := schema.get("$ref", "").rpartition("/")[2]:
            if name not in within:
                walk(place, document["components"]["schemas"][name], is_input, within=(*within, name))
            return
        for choice in (*schema.get("anyOf", ()), *schema.get("oneOf", ()), *schema.get("allOf", ())):
            walk(place, choice, is_input, within=within)
        part.types |= {f"{schema['type']} {schema.get('format', '')}".strip()} if "type" in schema else set()
        part.values |= {*schema.get("enum", ()), *([schema["const"]] if "const" in schema else ())}
        part.rules |= {rule: schema[rule] for rule in (*_FLOORS, *_CEILINGS, "pattern", "default") if rule in schema}
        for key, each in schema.get("properties", {}).items():
            walk((*place, key), each, is_input, key in schema.get("required", ()), within)
        for key in ("items", "additionalProperties"):
            if isinstance(schema.get(key), dict):
                walk((*place, "*"), schema[key], is_input, within=within)

    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            route = (f"{method.upper()} {path}",)
            parts[route] = Part()
            for each in operation.get("parameters", ()):
                walk((*route, f"{each['in']} {each['name']}"), each["schema"], True, each.get("required", False))
            body = operation.get("requestBody", {})
            walk((*route, "body"), {}, True, body.get("required", False))
            for media_type, media in body.get("content", {}).items():
                walk((*route, "body", media_type), media.get("schema", {}), True)
            for status, answer in operation["responses"].items():
                parts[*route, status] = Part()
                for name, each in (answer.get("content", {}) | answer.get("headers", {})).items():
                    walk((*route, status, name), each.get("schema", {}), False)
    return parts


def _faults(old, new):
    if removed := new.values and old.values - new.values:
        yield f"lost the values {sorted(removed)}"
    # A server may accept more than it did, and send less.
    if (old.types - new.types and new.types) if old.is_input else (new.types - old.types and old.types):
        yield f"changed type from {sorted(old.types)} to {sorted(new.types)}"
    if not old.is_input:
        yield from ["may now be missing"] * (old.required and not new.required)
        return
    yield from ["is now required"] * (new.required and not old.required)
    yield from ["now takes only some values"] * bool(new.values and not old.values)
    for rule, value in new.rules.items():
        before = old.rules.get(rule)
        if rule == "default":
            yield from ["has another default"] * (before is not None and value != before)
        elif before is None or (
            value > before if rule in _FLOORS else value < before if rule in _CEILINGS else value != before
        ):
            yield f"has a stricter {rule}"


def breaking_changes(old_document, new_document):
    old, new = parts_of(old_document), parts_of(new_document)
    found = [(place, "was removed") for place in old.keys() - new.keys() if len(place) == 1 or place[:-1] in new]
    found += [(place, fault) for place in old.keys() & new.keys() for fault in _faults(old[place], new[place])]
    found += [
        (place, "is new and required")
        for place in new.keys() - old.keys()
        if new[place].is_input and new[place].required and place[:-1] in old
    ]
    return sorted(f"{' > '.join(place)} {fault}" for place, fault in found)


def refresh(path, document):
    """Returns the breaking changes. If there are any, it writes nothing."""
    breaking = breaking_changes(json.loads(path.read_text()), document) if path.exists() else []
    if not breaking:
        path.write_text(json.dumps(document, indent=1, ensure_ascii=False, sort_keys=True) + "\n")
    return breaking


if __name__ == "__main__":
    if refused := refresh(COMMITTED, current_document()):
        sys.exit("\n".join(["These changes would break clients, so the copy was left as it is:", *refused]))
