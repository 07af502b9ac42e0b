"""Run by app.store.database, which hands over a connection that holds the migration lock."""

from alembic import context

from app.store.tables import Base

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=Base.metadata,
    transaction_per_migration=True,
)
context.run_migrations()
