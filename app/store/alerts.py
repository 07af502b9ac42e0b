from collections.abc import Sequence

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.store.reporting_tables import Alert, Delivery


def all_alerts(session: Session, dataset_id: int) -> Sequence[Alert]:
    """Oldest first."""
    return session.scalars(select(Alert).filter_by(dataset_id=dataset_id).order_by(Alert.id)).all()


def find_alerts(
    session: Session,
    dataset_id: int,
    *,
    status: str | None,
    infection: str | None,
    acknowledged: bool | None,
    before: int | None,
    limit: int,
) -> Sequence[Alert]:
    """Newest first."""
    query = select(Alert).filter_by(dataset_id=dataset_id).order_by(Alert.id.desc()).limit(limit)
    if status:
        query = query.where(Alert.ended_at.is_(None) == (status == "open"))
    if infection:
        query = query.filter_by(infection=infection)
    if acknowledged is not None:
        query = query.where(Alert.acknowledged_by.is_not(None) == acknowledged)
    return session.scalars(query.where(Alert.id < before) if before else query).all()


def recent_deliveries(session: Session, dataset_id: int, limit: int) -> Sequence[Delivery]:
    query = select(Delivery).filter_by(dataset_id=dataset_id).order_by(Delivery.id.desc()).limit(limit)
    return session.scalars(query).all()


def queued_deliveries(session: Session) -> Sequence[int]:
    return session.scalars(select(Delivery.id).filter_by(status="queued")).all()
