"""From an Observation, and what it refers to, to a row like that of any export."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from app.intake.assays import Assay, mentions_an_infection, read_assays
from app.intake.fhir.resources import Resource, Resources, at, each, identifier_in, text, type_and_id, wordings
from app.intake.results import is_known_result

PATIENT_ID, IDENTIFIER = "Patient id", "Identifier "
# Each other column, and its use.
ROLES = {"Date": "test_date", "Test": "infection", "Stage": "stage", "Result": "result"}
ROLES |= {"Site": "site", "Birth date": "birth_date", "Sex": "sex"}
_PREFERRED_IDENTIFIERS = {"official", "usual", "MR"}


def person_cells(observation: Resource, resources: Resources) -> tuple[dict[str, str], set[str]]:
    """Also the identifiers that the Patient marks as its main ones."""
    subject = at(observation, "subject")
    patient, (kind, name) = resources.find(subject, "Patient", observation), type_and_id(subject)
    if kind not in ("", "Patient"):
        return {}, set()
    system, value = identifier_in(subject)
    # The id of a contained resource means nothing outside its Observation.
    cells = {PATIENT_ID: "" if name.startswith("#") else text(patient, "id") or name, IDENTIFIER + system: value}
    preferred = set()
    for identifier in each(patient, "identifier"):
        if text(identifier, "use") not in ("old", "temp"):
            cells[header := IDENTIFIER + text(identifier, "system")] = text(identifier, "value")
            if _PREFERRED_IDENTIFIERS & {text(identifier, "use"), *wordings(at(identifier, "type"))}:
                preferred.add(header)
    born = text(patient, "birthDate")
    # A birth date may be only a month.
    cells |= {"Birth date": f"{born}-15" if len(born) == len("2024-03") else born, "Sex": text(patient, "gender")}
    return {header: cell for header, cell in cells.items() if cell}, preferred


def date_of(observation: Resource, resources: Resources) -> tuple[str, bool]:
    """Also whether it is only the day on which the result was released."""
    specimen = at(resources.find(at(observation, "specimen"), "Specimen", observation), "collection")
    dates = [
        *(text(observation, name) for name in ("effectiveDateTime", "effectiveInstant")),
        text(observation, "effectivePeriod", "start") or text(observation, "effectivePeriod", "end"),
        *map(text, each(observation, "effectiveTiming", "event")[:1]),
        text(specimen, "collectedDateTime") or text(specimen, "collectedPeriod", "start"),
        text(resources.find(at(observation, "encounter"), "Encounter", observation), "period", "start"),
    ]
    taken = next(filter(None, dates), "")
    return taken or text(observation, "issued"), not taken


def site_of(observation: Resource, resources: Resources) -> str:
    """Where the person was seen comes first, as the performer may be a central laboratory."""

    def name_of(reference: Any, kind: str, *, surely: bool = True) -> str:
        found, (named_kind, name) = resources.find(reference, kind, observation), type_and_id(reference)
        if not (found or named_kind == kind or surely):
            return ""  # A performer may be a person, whose name is no site.
        if kind == "Location" and (manager := at(found, "managingOrganization")):
            return name_of(manager, "Organization")
        return text(found, "name") or text(reference, "display") or identifier_in(reference)[1] or name

    encounter = resources.find(at(observation, "encounter"), "Encounter", observation)
    names = [
        name_of(at(encounter, "serviceProvider"), "Organization"),
        *(name_of(at(place, "location"), "Location") for place in each(encounter, "location")),
        *(name_of(performer, "Organization", surely=False) for performer in each(observation, "performer")),
    ]
    return next(filter(None, names), "")


def findings(observation: Resource) -> Iterator[dict[str, str]]:
    """Its own result. A panel that has none gives those of its components."""
    own = _finding(observation)
    parts = [found for part in each(observation, "component") if (found := _finding(part))["Result"]]
    yield from parts if parts and not own["Result"] else [own]


def may_be_a_test(observation: Resource) -> bool:
    """A weight with no date is no loss, but a test is."""
    concepts = [
        at(observation, "code"),
        at(observation, "valueCodeableConcept"),
        *(at(part, "code") for part in each(observation, "component")),
    ]
    return any(_is_test(name) or _mentions_an_infection(name) for concept in concepts for name in wordings(concept))


def _finding(part: Resource) -> dict[str, str]:
    names = list(wordings(at(part, "code")))
    values = [
        *wordings(at(part, "valueCodeableConcept")),
        *filter(None, [text(part, "valueString")]),
    ]
    flags = [wording for concept in each(part, "interpretation") for wording in wordings(concept)]
    plain = text(part, "valueBoolean") or text(part, "valueInteger") or text(part, "valueQuantity", "value")
    # An interpretation stands in for a number, but never overrules words that are not understood.
    known = next(filter(_is_result, values or flags), None)
    return {
        "Test": next(filter(_is_test, names), names[-1] if names else ""),
        "Result": known or (values[-1] if values else plain or (flags[-1] if flags else "")),
    }


@lru_cache(4096)
def _is_test(name: str) -> bool:
    return read_assays([name])[0] not in (None, Assay())


_mentions_an_infection = lru_cache(4096)(mentions_an_infection)
_is_result = lru_cache(4096)(is_known_result)
