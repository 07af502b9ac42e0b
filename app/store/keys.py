"""Keys derived from the installation's secret, which is never in the database."""

import hmac
from dataclasses import dataclass, field

KEY_FILE = "secret.key"


@dataclass(frozen=True)
class Keys:
    """The purposes below are part of the stored format: changing one unlinks or locks what is stored."""

    secret: str = field(repr=False)

    @property
    def fingerprint(self) -> str:
        return self._derive(b"fingerprint").hex()

    @property
    def for_files(self) -> bytes:
        return self._derive(b"files")

    def for_people(self, dataset_salt: bytes) -> bytes:
        """Each dataset has its own, so nobody can be followed from one to another."""
        return self._derive(b"people:" + dataset_salt)

    def disguise(self, text: str) -> str:
        return self._derive(b"disguise:" + text.encode(errors="replace")).hex()

    def _derive(self, purpose: bytes) -> bytes:
        return hmac.digest(self.secret.encode(), purpose, "sha256")
