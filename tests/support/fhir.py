"""Small FHIR resources, all invented."""

import json

SNOMED = {"positive": "10828004", "negative": "260385009"}


def patient(name, number=None, **more):
    identifiers = [{"system": "urn:example:national", "value": number}] if number else []
    return {"resourceType": "Patient", "id": name, "identifier": identifiers, "name": [{"family": "Wanjiku"}], **more}


def observation(name, person, day, result, status="final", **more):
    return {
        "resourceType": "Observation",
        "id": name,
        "status": status,
        "code": {"coding": [{"system": "http://loinc.org", "code": "75622-1"}]},
        "subject": {"reference": f"Patient/{person}"},
        "effectiveDateTime": day,
        "valueCodeableConcept": {"coding": [{"system": "http://snomed.info/sct", "code": SNOMED.get(result, result)}]},
        "performer": [{"reference": "Organization/north", "display": "North"}],
        **more,
    }


def bundle(*resources, kind="collection"):
    return json.dumps(
        {"resourceType": "Bundle", "type": kind, "entry": [{"resource": each} for each in resources]}, indent=1
    ).encode()


def ndjson(*resources):
    return "".join(json.dumps(each) + "\n" for each in resources).encode()
