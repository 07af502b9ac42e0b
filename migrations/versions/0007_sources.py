"""Values for sites, retractions and corrections of tests, and idempotency keys."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.create_table(
        "site_values",
        sa.Column("dataset_id", sa.Integer(), sa.ForeignKey("datasets.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("name", sa.Text(), primary_key=True),
        sa.Column("site", sa.Text(), primary_key=True),
        sa.Column("first_day", sa.Date(), primary_key=True),
        sa.Column("value", sa.Double(), nullable=False),
    )
    op.create_table(
        "revisions",
        sa.Column("upload_id", sa.Integer(), sa.ForeignKey("uploads.id", ondelete="CASCADE"), nullable=False),
        sa.Column("source", sa.BigInteger(), nullable=False),
        sa.Column("source_subject", sa.BigInteger(), nullable=False),
        sa.Column("person", sa.Uuid()),
        sa.Column("retracted", sa.Boolean(), nullable=False),
        sa.Column("updated", sa.BigInteger(), nullable=False),
    )
    op.create_index("revisions_upload_id_idx", "revisions", ["upload_id"])
    op.add_column("tests", sa.Column("source", sa.BigInteger()))
    op.add_column("tests", sa.Column("source_subject", sa.BigInteger()))
    op.create_index("tests_source_idx", "tests", ["source"], postgresql_where=sa.text("source IS NOT NULL"))
    op.add_column("uploads", sa.Column("has_revisions", sa.Boolean(), server_default=sa.false(), nullable=False))
    op.add_column("uploads", sa.Column("idempotency_key", sa.Text()))
    op.add_column("uploads", sa.Column("request_digest", sa.Text()))
    op.create_unique_constraint("uploads_idempotency_key_key", "uploads", ["idempotency_key"])
