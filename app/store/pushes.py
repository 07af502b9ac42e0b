from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from datetime import timedelta

from sqlalchemy import Text, delete, exists, func, literal, select, tuple_, update
from sqlalchemy.dialects.postgresql import ARRAY, insert
from sqlalchemy.orm import Session

from app.exports.dhis2 import DataValue, Key
from app.store.database import Database
from app.store.reporting_tables import Dhis2Link, Push, PushedValue

UNFINISHED = ("queued", "sending", "retrying")
_PUSH_LOCK = 0xD4152
_KEY = (PushedValue.data_element, PushedValue.org_unit, PushedValue.period)


@dataclass(frozen=True)
class Held:
    """A value that DHIS2 holds, or may hold unless it is confirmed."""

    value: DataValue
    envelope: dict[str, str]
    confirmed: bool


def lock_link(session: Session, dataset_id: int) -> Dhis2Link:
    session.execute(insert(Dhis2Link).values(dataset_id=dataset_id).on_conflict_do_nothing())
    return session.get_one(Dhis2Link, dataset_id, with_for_update=True, populate_existing=True)


@contextmanager
def turn_to_push(database: Database, dataset_id: int) -> Iterator[bool]:
    """False while another push of the dataset is running, in any worker."""
    with database.transaction() as holder:
        yield bool(holder.scalar(select(func.pg_try_advisory_xact_lock(_PUSH_LOCK, dataset_id))))


def push_history(session: Session, dataset_id: int, *, before: int | None, limit: int) -> Sequence[Push]:
    query = select(Push).filter_by(dataset_id=dataset_id).order_by(Push.id.desc()).limit(limit)
    return session.scalars(query.where(Push.id < before) if before else query).all()


def latest_real_push(session: Session, dataset_id: int) -> Push | None:
    """Of those that have finished. None if there is no longer a DHIS2 to push to."""
    connected = exists().where(Dhis2Link.dataset_id == dataset_id, Dhis2Link.url.is_not(None))
    query = (
        select(Push).filter_by(dataset_id=dataset_id, dry_run=False).where(Push.status.not_in(UNFINISHED), connected)
    )
    return session.scalar(query.order_by(Push.id.desc()).limit(1))


def automatic_push_waits(session: Session, dataset_id: int) -> bool:
    waiting = Push.dataset_id == dataset_id, Push.requested_by.is_(None), Push.status.in_(("queued", "retrying"))
    return bool(session.scalar(select(exists().where(*waiting))))


def unfinished_pushes(session: Session, dataset_id: int | None = None) -> Sequence[Push]:
    query = select(Push).where(Push.status.in_(UNFINISHED))
    return session.scalars(query.filter_by(dataset_id=dataset_id) if dataset_id else query).all()


def forget_pushes(session: Session, *, older_than: timedelta) -> None:
    session.execute(delete(Push).where(Push.created_at < func.now() - older_than, Push.status.not_in(UNFINISHED)))


def held_values(session: Session, dataset_id: int) -> dict[Key, Held]:
    columns = (*_KEY, PushedValue.value, PushedValue.comment, PushedValue.provisional)
    query = select(PushedValue.envelope, PushedValue.confirmed, *columns).where(PushedValue.dataset_id == dataset_id)
    found = (Held(DataValue(*row[2:]), row.envelope, row.confirmed) for row in session.execute(query))
    return {each.value.key: each for each in found}


def count_held(session: Session, dataset_id: int) -> int:
    return session.scalar(select(func.count()).where(PushedValue.dataset_id == dataset_id)) or 0


def note_held(session: Session, dataset_id: int, held: Sequence[Held]) -> None:
    rows = [asdict(each.value) | {"envelope": each.envelope, "confirmed": each.confirmed} for each in held]
    if rows:
        new = insert(PushedValue).values(dataset_id=dataset_id)
        again = {name: new.excluded[name] for name in rows[0]}
        session.execute(new.on_conflict_do_update(index_elements=[PushedValue.dataset_id, *_KEY], set_=again), rows)


def forget_held(session: Session, dataset_id: int, keys: Collection[Key] | None = None) -> None:
    """All of them, unless keys are given."""
    query = delete(PushedValue).filter_by(dataset_id=dataset_id)
    if keys is None:
        session.execute(query)
    elif keys:
        # As arrays, because PostgreSQL takes seconds to plan a list of thousands of rows.
        columns = (func.unnest(literal(list(column), ARRAY(Text))) for column in zip(*keys, strict=True))
        session.execute(query.where(tuple_(*_KEY).in_(select(*columns))))


def pause_pushes(session: Session) -> None:
    """After a restore. The copy may be a rehearsal, and DHIS2 may hold newer figures than it does."""
    session.execute(update(Dhis2Link).values(mapping=Dhis2Link.mapping.concat({"automatic": False})))
    stopped = {"status": "failed", "error": "A backup was restored before it finished.", "retry_at": None}
    session.execute(update(Push).where(Push.status.in_(UNFINISHED)).values(stopped))
    session.execute(update(PushedValue).values(confirmed=False))
