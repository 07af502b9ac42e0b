"""Identifiers are text. They leave intake only as keyed hashes."""

import hashlib
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from app.stats.labels import label_key

_CUT_SHORT = re.compile(r"\d(?:[.,]\d+e\+?\d\d|e\+\d\d)")
# "NA" and "null" are not here: either can be someone's initials or code.
_PLACEHOLDERS = frozenset(
    {"unknown", "anonymous", "missing", "n/a", "#n/a", "#ref!", "#value!", "#name?"}
    | {"inconnu", "anonyme", "desconhecido", "anónimo", "anônimo", "desconocido"}
)
PROBLEMS = (
    "",
    "There is no identifier.",
    "The identifier is a placeholder, which would link different people.",
    "A spreadsheet cut the identifier short. Format the column as text, and export it again from the source.",
)


def identifier_key(text: str) -> str:
    # ="0017" and '0017 are how exports keep a spreadsheet from dropping zeros.
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    return label_key(text.removeprefix("'"))


def problem_with(key: str) -> int:
    """An index into PROBLEMS."""
    if key.isalnum() and key not in _PLACEHOLDERS:
        return 0
    if not key:
        return 1
    if key in _PLACEHOLDERS or not any(character.isalnum() for character in key):
        return 2
    return 3 if _CUT_SHORT.fullmatch(key) else 0


def pseudonyms(keys: Sequence[str], secret: bytes) -> NDArray[np.uint64]:
    digests = (hashlib.blake2b(key.encode(), key=secret, digest_size=16).digest() for key in keys)
    return np.frombuffer(b"".join(digests), np.uint64).reshape(-1, 2)


def shape_of(text: str) -> str:
    """What a value looks like, without what it says: "KB-0071" is "AA-9999"."""
    shape = "".join("9" if c.isnumeric() else c if c in " -_/.,:+@#()" else "A" for c in text[:24])
    return shape + ("…" if len(text) > 24 else "")
