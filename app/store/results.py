from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import delete, func, select, update
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from app.store.database import Database, driver_connection
from app.store.tables import Dataset, StoredResult

_WAITING = StoredResult.version < StoredResult.wanted_version


@dataclass(frozen=True)
class Found:
    id: int
    key: str
    version: int
    wanted_version: int
    requested_at: datetime
    error: str | None
    error_status: int | None
    stage: str | None
    progress: float | None
    body: bytes | None


def find_result(session: Session, dataset_id: int, key: str, *, with_body: bool = True) -> Found | None:
    """Through the driver, which fetches the body as it is, and not as text of twice its length."""
    query = f"""
        SELECT id, key, version, wanted_version, requested_at, error, error_status, stage, progress,
            {"body" if with_body else "NULL"}
        FROM results WHERE dataset_id = %s AND key = %s
    """
    row = driver_connection(session).execute(query, (dataset_id, key), binary=True).fetchone()
    return Found(*row) if row else None


def want_result(session: Session, dataset: Dataset, key: str, request: dict[str, Any], *, slow: bool = False) -> int:
    """An older body stays, to be shown until the new one is ready."""
    values = insert(StoredResult).values(
        dataset_id=dataset.id, key=key, request=request, wanted_version=dataset.version, slow=slow
    )
    again = {
        "wanted_version": func.greatest(StoredResult.wanted_version, dataset.version),
        "requested_at": func.now(),
    }
    wanted = values.on_conflict_do_update(index_elements=["dataset_id", "key"], set_=again)
    return session.execute(wanted.returning(StoredResult.id)).scalar_one()


def waiting_results(session: Session, dataset_id: int, *, slow: bool) -> Sequence[int]:
    query = select(StoredResult.id).filter_by(dataset_id=dataset_id, slow=slow).where(_WAITING)
    return session.scalars(query.order_by(StoredResult.id)).all()


def stages_waiting(
    session: Session, dataset_id: int, result_ids: Sequence[int]
) -> list[tuple[str | None, float | None]]:
    """Of the named results, or else of all quick ones. One that has reported its progress comes first."""
    which = StoredResult.id.in_(result_ids) if result_ids else ~StoredResult.slow
    query = select(StoredResult.stage, StoredResult.progress).filter_by(dataset_id=dataset_id).where(which, _WAITING)
    return [(stage, share) for stage, share in session.execute(query.order_by(StoredResult.stage.nulls_last()))]


@contextmanager
def claim_result(database: Database, result_id: int) -> Iterator[StoredResult | None]:
    """None if it is done, or another worker has it. A worker that dies loses its claim, but not its attempt."""
    with database.transaction() as holder:
        claimed = None
        if holder.scalar(select(func.pg_try_advisory_xact_lock(-result_id))):
            with database.transaction() as session:
                attempt = update(StoredResult).where(StoredResult.id == result_id, _WAITING)
                claimed = session.scalar(attempt.values(attempts=StoredResult.attempts + 1).returning(StoredResult))
        yield claimed


def finish_result(
    session: Session, result_id: int, version: int, body: bytes | None, error: tuple[int, str] | None
) -> None:
    status, message = error or (None, None)
    values = {"version": version, "attempts": 0, "body": body, "error": message, "error_status": status}
    session.execute(update(StoredResult).filter_by(id=result_id).values(values | {"stage": None, "progress": None}))


def note_progress(session: Session, result_id: int, stage: str, share: float) -> None:
    session.execute(update(StoredResult).filter_by(id=result_id).values(stage=stage, progress=share))


def forget_results(session: Session, *, outdated_for: timedelta, failed_for: timedelta) -> None:
    """Forgetting a failure lets the next request try again."""
    current = select(Dataset.version).where(Dataset.id == StoredResult.dataset_id).scalar_subquery()
    outdated = (StoredResult.version < current) & (StoredResult.requested_at < func.now() - outdated_for)
    failed = (StoredResult.error_status == 500) & (StoredResult.requested_at < func.now() - failed_for)
    session.execute(delete(StoredResult).where(outdated | failed))


def delete_results(session: Session, dataset_id: int) -> None:
    session.execute(delete(StoredResult).filter_by(dataset_id=dataset_id))
