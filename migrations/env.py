"""Run by app.store.database, which hands over a connection that holds the migration lock."""

from alembic import context

from app.store import reporting_tables  # noqa: F401 (it declares tables)
from app.store.tables import Base

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=Base.metadata,
    transaction_per_migration=True,
)
context.run_migrations()
