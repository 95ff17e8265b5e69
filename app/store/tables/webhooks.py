"""Where notices go, and how they fared."""

from sqlalchemy import (
    Column,
    ForeignKey,
    Integer,
    Table,
    Text,
)

from app.store.tables.base import Moment, Serial, metadata

webhooks = Table(
    "fl_webhooks",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("monitor_id", ForeignKey("fl_monitors.id")),
    Column("kind", Text, nullable=False),
    Column("url", Text, nullable=False),
    Column("secret", Text, nullable=False),
    Column("created_at", Moment, nullable=False),
    Column("disabled_at", Moment),
)

# A delivery is pending exactly while it has a `next_attempt_at`.
deliveries = Table(
    "fl_deliveries",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("message_id", Text, nullable=False, unique=True),
    Column("webhook_id", ForeignKey("fl_webhooks.id"), nullable=False, index=True),
    Column("alarm_id", ForeignKey("fl_alarms.id"), index=True),
    Column("event", Text, nullable=False),
    Column("body", Text, nullable=False),
    Column("created_at", Moment, nullable=False),
    Column("attempts", Integer, nullable=False, default=0),
    Column("last_outcome", Text),
    Column("next_attempt_at", Moment, index=True),
    Column("delivered_at", Moment),
)
