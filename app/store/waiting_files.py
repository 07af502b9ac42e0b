"""A file waits in the database, encrypted, because its worker may be on another machine."""

import hashlib
import io
import os
from typing import BinaryIO, cast

from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from sqlalchemy import delete, insert
from sqlalchemy.orm import Session

from app.errors import ConflictError
from app.store.database import Database, driver_connection
from app.store.tables import FileChunk, Upload

_CHUNK_BYTES = 4 * 2**20
_NONCE_BYTES = 12


def save_file(session: Session, upload: Upload, file: BinaryIO, key: bytes) -> None:
    cipher, checksum = AESGCM(key), hashlib.sha256()
    size = 0
    while chunk := file.read(_CHUNK_BYTES):
        number, nonce = size // _CHUNK_BYTES, os.urandom(_NONCE_BYTES)
        content = nonce + cipher.encrypt(nonce, chunk, _place(upload.id, number))
        session.execute(insert(FileChunk).values(upload_id=upload.id, number=number, content=content))
        checksum.update(chunk)
        size += len(chunk)
    upload.size, upload.sha256 = size, checksum.hexdigest()


def open_file(database: Database, upload: Upload, key: bytes) -> BinaryIO:
    """Decrypts a chunk at a time, so the plain file is never whole in memory, nor on a disk."""
    return cast(BinaryIO, io.BufferedReader(_Chunks(database, upload, AESGCM(key)), 2**16))


def delete_file(session: Session, upload: Upload) -> None:
    session.execute(delete(FileChunk).where(FileChunk.upload_id == upload.id))


def _place(upload_id: int, number: int) -> bytes:
    return f"{upload_id}:{number}".encode()


class _Chunks(io.RawIOBase):
    def __init__(self, database: Database, upload: Upload, cipher: AESGCM) -> None:
        self._database, self._upload, self._cipher = database, upload, cipher
        self._position, self._number, self._chunk = 0, -1, b""

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._upload.size)[whence]
        return self._position

    def readinto(self, buffer: "memoryview") -> int:  # type: ignore[override]
        if self._position >= self._upload.size:
            return 0
        number, start = divmod(self._position, _CHUNK_BYTES)
        if number != self._number:
            self._number, self._chunk = number, self._fetch(number)
        part = self._chunk[start : start + len(buffer)]
        buffer[: len(part)] = part
        self._position += len(part)
        return len(part)

    def _fetch(self, number: int) -> bytes:
        query = "SELECT content FROM file_chunks WHERE upload_id = %s AND number = %s"
        with self._database.transaction() as session:
            row = driver_connection(session).execute(query, (self._upload.id, number), binary=True).fetchone()
        if row is None:
            raise ConflictError("The file is no longer held. Send it again.")
        nonce, content = row[0][:_NONCE_BYTES], row[0][_NONCE_BYTES:]
        return self._cipher.decrypt(nonce, content, _place(self._upload.id, number))
