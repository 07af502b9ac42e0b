from collections.abc import Sequence

from sqlalchemy import bindparam, select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from app.errors import NotFoundError
from app.store.tables import Dataset, InstallationFacts

_BY_SLUG = select(Dataset).where(Dataset.slug == bindparam("slug"))


def installation_facts(session: Session) -> InstallationFacts | None:
    return session.get(InstallationFacts, 1, with_for_update=True)


def record_installation(session: Session, key_fingerprint: str) -> None:
    session.execute(insert(InstallationFacts).values(id=1, key_fingerprint=key_fingerprint).on_conflict_do_nothing())


def add_dataset(session: Session, slug: str, name: str, salt: bytes, *, simulated: bool) -> Dataset | None:
    """None if the slug is taken."""
    values = insert(Dataset).values(slug=slug, name=name, salt=salt, simulated=simulated)
    return session.scalar(values.on_conflict_do_nothing().returning(Dataset))


def all_datasets(session: Session) -> Sequence[Dataset]:
    return session.scalars(select(Dataset).order_by(Dataset.id)).all()


def dataset_by_slug(session: Session, slug: str) -> Dataset | None:
    return session.scalar(_BY_SLUG, {"slug": slug}) if slug.isprintable() else None


def lock_dataset(session: Session, dataset_id: int) -> Dataset:
    """Changes to a dataset take turns. Lock it before any of its uploads, so that they cannot deadlock.

    This kind of lock lets new uploads and requests for results still refer to the dataset meanwhile.
    """
    return _locked(session, dataset_id, {"key_share": True})


def keep_dataset(session: Session, dataset_id: int) -> None:
    """Keeps it from being erased until the transaction ends, and blocks nothing else."""
    _locked(session, dataset_id, {"key_share": True, "read": True})


def _locked(session: Session, dataset_id: int, lock: dict[str, bool]) -> Dataset:
    dataset = session.get(Dataset, dataset_id, with_for_update=lock, populate_existing=True)
    if dataset is None:
        raise NotFoundError("The dataset has been erased.")
    return dataset
