"""What a column can be used for."""

from dataclasses import dataclass

from app.stats.infections import INFECTIONS, infection_named

# In order of authority: a row's result comes from the first of these whose test was done.
RESULT_FIELDS = ("result", "confirmatory_result", "screening_result")
TEST_FIELDS = ("infection", "stage")
# Kept without being asked, under these names, whatever the header's language.
USUAL_ATTRIBUTES = ("sex", "prep", "risk_group", "arm")
FIELDS = {
    "person_id": "Person identifier",
    "test_date": "Test date",
    "result": "Final result",
    "confirmatory_result": "Confirmatory result",
    "screening_result": "Screening result",
    "site": "Site",
    "infection": "Name of the test or infection",
    "stage": "Screening or final",
    "birth_date": "Birth date or year",
    "sex": "Attribute: sex",
    "prep": "Attribute: PrEP",
    "risk_group": "Attribute: risk group",
    "arm": "Attribute: trial arm",
    "attribute": "Attribute, under its own name",
    "ignore": "Not kept",
}
FIELDS_OF_AN_INFECTION = (*RESULT_FIELDS, "test_date")


@dataclass(frozen=True)
class Role:
    field: str
    infection: str | None = None

    @classmethod
    def parse(cls, text: str) -> "Role":
        """From "result" or "syphilis:result"."""
        infection, _, field = text.strip().lower().rpartition(":")
        if field not in (FIELDS_OF_AN_INFECTION if infection else FIELDS):
            raise ValueError(f"The field must be one of {', '.join(FIELDS)}, or such as syphilis:result")
        return cls(field, infection_named(infection) if infection else None)

    def __str__(self) -> str:
        return f"{self.infection}:{self.field}" if self.infection else self.field

    @property
    def title(self) -> str:
        return FIELDS[self.field] + (f" ({INFECTIONS[self.infection].title})" if self.infection else "")


IGNORE = Role("ignore")
