"""Slow results, and how far each has got."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("results", sa.Column("slow", sa.Boolean(), server_default=sa.false(), nullable=False))
    op.add_column("results", sa.Column("stage", sa.Text(), nullable=True))
    op.add_column("results", sa.Column("progress", sa.Double(), nullable=True))
