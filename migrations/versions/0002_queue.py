"""The rest of the job queue, as of Procrastinate 3.10."""

from alembic import op

from app.store.queue_schema import apply_queue_migrations

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    apply_queue_migrations(op.get_bind(), "02.08.00_01", "03.04.00_50")
