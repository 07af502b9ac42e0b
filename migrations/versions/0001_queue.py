"""The job queue, up to its new job states. PostgreSQL must commit those before they can be used."""

from alembic import op

from app.store.queue_schema import apply_queue_migrations

revision = "0001"
down_revision = None


def upgrade() -> None:
    apply_queue_migrations(op.get_bind(), "00.00.00_01", "02.06.00_01")
