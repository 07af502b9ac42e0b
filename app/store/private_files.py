"""Folders and secrets that only their owner can read. What already exists is never made more open."""

import fcntl
import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from app.errors import SetupError


def private_folder(path: Path) -> Path:
    path = path.expanduser().absolute()
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise SetupError(
            f"Cannot create the folder {path}: {error.strerror}. Set SEROTREND_DATA_DIR to a folder of your own."
        ) from None
    return path


def generated_secret(path: Path) -> str:
    """Made on first use. Processes that start together all get the same one."""
    if not path.exists():
        _create_once(path, secrets.token_urlsafe(32))
    return path.read_text().strip()


@contextmanager
def exclusively(lock_file: Path) -> Iterator[None]:
    with lock_file.open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def write_secret(path: Path, secret: str) -> None:
    """A different secret that is already there is set aside, never lost."""
    if path.exists() and path.read_text().strip() != secret:
        path.rename(path.with_name(f"{path.name}.replaced-{secrets.token_hex(4)}"))
    _create_once(path, secret)


def _create_once(path: Path, secret: str) -> None:
    with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft, suppress(FileExistsError):
        draft.write(secret + "\n")
        draft.flush()
        os.fsync(draft.fileno())
        path.hardlink_to(draft.name)
