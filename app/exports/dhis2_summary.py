"""Reads DHIS2's import summary, in the shapes that its releases give it."""

from collections.abc import Sequence
from typing import Any, Literal

from pydantic import BaseModel, Field, ValidationError

from app.exports.dhis2 import DataValue

Fate = Literal["accepted", "refused", "unknown"]


class ImportCount(BaseModel):
    imported: int = 0
    updated: int = 0
    deleted: int = 0
    ignored: int = 0


class Conflict(BaseModel):
    object: str | None = None
    value: str | None = None
    indexes: list[int] | None = None


class ImportSummary(BaseModel):
    status: str
    description: str | None = None
    count: ImportCount = Field(alias="importCount")
    conflicts: list[Conflict] = []
    rejected: list[int] = Field([], alias="rejectedIndexes")

    @classmethod
    def within(cls, reply: Any) -> "ImportSummary | None":
        """It is the whole reply up to DHIS2 2.37, and under `response` since."""
        try:
            return cls.model_validate(reply.get("response", reply) if isinstance(reply, dict) else None)
        except ValidationError:
            return None

    def fates(self, values: Sequence[DataValue]) -> list[Fate]:
        """The HTTP status says little: 200 can come with conflicts, and 409 after most values were saved."""
        if self.status == "ERROR" and not (self.count.imported or self.count.updated or self.count.deleted):
            return ["refused"] * len(values)
        refused = {*self.rejected, *(index for conflict in self.conflicts for index in conflict.indexes or ())}
        # Older releases do not say which values they mean, but all that name something missing must be among them.
        vague = [] if self.rejected else [conflict for conflict in self.conflicts if not conflict.indexes]
        missing = {each.object for each in vague if "not found" in (each.value or "")}
        missing &= {part for value in values for part in value.key}
        unexplained = any(each.object not in missing for each in vague) or (self.status == "ERROR" and not refused)
        rest: Fate = "unknown" if unexplained else "accepted"
        return [
            "refused" if index in refused or missing & set(value.key) else rest for index, value in enumerate(values)
        ]

    def complaints(self) -> list[str]:
        said = [": ".join(filter(None, (each.object, each.value))) for each in self.conflicts]
        return said or ([self.description] if self.description and self.status == "ERROR" else [])
