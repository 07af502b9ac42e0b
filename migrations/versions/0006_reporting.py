"""Alerts, their webhook, and pushes to DHIS2."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0006"
down_revision = "0005"


def _id() -> sa.Column:
    return sa.Column("id", sa.Integer(), primary_key=True)


def _dataset(owner: str = "datasets.id", **more: bool) -> sa.Column:
    return sa.Column("dataset_id", sa.Integer(), sa.ForeignKey(owner, ondelete="CASCADE"), nullable=False, **more)


def _now(name: str) -> sa.Column:
    return sa.Column(name, sa.DateTime(timezone=True), server_default=sa.func.now(), nullable=False)


def _required(kind: sa.types.TypeEngine, *names: str) -> list[sa.Column]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def upgrade() -> None:
    op.create_table(
        "alerts",
        _id(),
        _dataset(index=True),
        *_required(sa.Text(), "infection", "kind", "occasion", "message"),
        sa.Column("site_id", sa.Integer(), sa.ForeignKey("sites.id", ondelete="CASCADE")),
        *_required(sa.Date(), "first_day", "last_day", "seen_until"),
        *_required(sa.Integer(), "dataset_version"),
        _now("raised_at"),
        sa.Column("ended_at", sa.DateTime(timezone=True)),
        sa.Column("acknowledged_by", sa.Text()),
    )
    op.create_table(
        "reviews", _dataset(primary_key=True), *_required(sa.Integer(), "version"), sa.Column("error", sa.Text())
    )
    op.create_table(
        "webhooks",
        _dataset(primary_key=True),
        *_required(sa.LargeBinary(), "sealed_url", "sealed_secret"),
        *_required(sa.Boolean(), "trusted"),
    )
    op.create_table(
        "deliveries",
        _id(),
        _dataset("webhooks.dataset_id", index=True),
        sa.Column("alert_id", sa.Integer(), sa.ForeignKey("alerts.id", ondelete="CASCADE")),
        *_required(sa.Text(), "message_id", "status"),
        *_required(sa.Integer(), "attempts"),
        sa.Column("error", sa.Text()),
        _now("created_at"),
    )
    op.create_table(
        "dhis2_links",
        _dataset(primary_key=True),
        *_required(JSONB(), "mapping"),
        sa.Column("url", sa.Text()),
        sa.Column("sealed_token", sa.LargeBinary()),
        *_required(sa.Boolean(), "token_refused", "trusted"),
        *_required(sa.Integer(), "revision"),
    )
    op.create_table(
        "pushes",
        _id(),
        _dataset(index=True),
        sa.Column("requested_by", sa.Text()),
        *_required(sa.Boolean(), "dry_run", "withdraw"),
        *_required(sa.Text(), "status"),
        *_required(sa.Integer(), "attempts"),
        sa.Column("dataset_version", sa.Integer()),
        *_required(JSONB(), "summary"),
        sa.Column("error", sa.Text()),
        _now("created_at"),
        sa.Column("retry_at", sa.DateTime(timezone=True)),
    )
    op.create_table(
        "pushed_values",
        _dataset(primary_key=True),
        *(sa.Column(name, sa.Text(), primary_key=True) for name in ("data_element", "org_unit", "period")),
        *_required(JSONB(), "envelope"),
        *_required(sa.Text(), "value", "comment"),
        *_required(sa.Boolean(), "provisional", "confirmed"),
    )
