"""Recency assays: readings on tests, panels of specimens, and saved assays."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("tests", sa.Column("assay_value", sa.Double(), nullable=True))
    op.add_column("tests", sa.Column("recent", sa.Boolean(), nullable=True))
    op.add_column("tests", sa.Column("viral_load", sa.Double(), nullable=True))
    op.add_column("uploads", sa.Column("has_readings", sa.Boolean(), server_default=sa.false(), nullable=False))
    op.add_column("uploads", sa.Column("panel", sa.Text(), nullable=True))
    op.create_table(
        "specimens",
        sa.Column("upload_id", sa.Integer(), nullable=False),
        sa.Column("person", sa.Uuid(), nullable=False),
        sa.Column("days", sa.Double(), nullable=True),
        sa.Column("days_since_earliest", sa.Double(), nullable=True),
        sa.Column("days_since_latest", sa.Double(), nullable=True),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("viral_load", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["upload_id"], ["uploads.id"], name="specimens_upload_id_fkey", ondelete="CASCADE"),
    )
    op.create_index("specimens_upload_id_idx", "specimens", ["upload_id"])
    op.create_table(
        "assays",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("dataset_id", sa.Integer(), nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("definition", JSONB(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), server_default=sa.func.now(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="assays_pkey"),
        sa.ForeignKeyConstraint(["dataset_id"], ["datasets.id"], name="assays_dataset_id_fkey", ondelete="CASCADE"),
        sa.UniqueConstraint("dataset_id", "key", name="assays_dataset_id_key_key"),
    )
