"""Keys derived from the installation's secret, which is never in the database."""

import hmac
import os
from dataclasses import dataclass, field

from cryptography.hazmat.primitives.ciphers.aead import AESGCM

KEY_FILE = "secret.key"
_NONCE_BYTES = 12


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

    def seal(self, secret: str, place: str) -> bytes:
        """Encrypts another system's secret. It opens only for the same `place`, so it cannot be moved to another."""
        nonce = os.urandom(_NONCE_BYTES)
        return nonce + AESGCM(self._derive(b"secrets")).encrypt(nonce, secret.encode(), place.encode())

    def unseal(self, sealed: bytes, place: str) -> str:
        nonce, content = sealed[:_NONCE_BYTES], sealed[_NONCE_BYTES:]
        return AESGCM(self._derive(b"secrets")).decrypt(nonce, content, place.encode()).decode()

    def _derive(self, purpose: bytes) -> bytes:
        return hmac.digest(self.secret.encode(), purpose, "sha256")
