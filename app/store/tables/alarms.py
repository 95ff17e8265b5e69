"""Alarms, and the decisions behind them."""

from sqlalchemy import (
    JSON,
    Boolean,
    Column,
    Date,
    ForeignKey,
    Index,
    Table,
    Text,
    text,
)

from app.store.tables.base import Moment, Serial, metadata

alarms = Table(
    "fl_alarms",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("region_id", ForeignKey("fl_regions.id"), nullable=False, index=True),
    Column("reason", Text, nullable=False),
    Column("raised", Date, nullable=False),
    Column("cleared", Date),
    Column("alerted_on", Date, nullable=False),
    Column("announced", Boolean, nullable=False, default=False),
    Index(
        "uq_fl_alarms_one_open",
        "region_id",
        unique=True,
        sqlite_where=text("cleared IS NULL"),
        postgresql_where=text("cleared IS NULL"),
    ),
)

# Append-only.
decisions = Table(
    "fl_decisions",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("region_id", ForeignKey("fl_regions.id"), nullable=False, index=True),
    Column("alarm_id", ForeignKey("fl_alarms.id"), index=True),
    Column("action", Text, nullable=False),
    Column("date", Date, nullable=False),
    Column("recorded_at", Moment, nullable=False),
    Column("explanation", JSON(none_as_null=True)),
)
