"""What feeds have sent."""

from sqlalchemy import (
    Column,
    Date,
    Double,
    ForeignKey,
    Index,
    Table,
    Text,
)

from app.store.tables.base import Moment, Serial, metadata

batches = Table(
    "fl_batches",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("monitor_id", ForeignKey("fl_monitors.id"), nullable=False, index=True),
    Column("source", Text, nullable=False),
    Column("received_at", Moment, nullable=False),
)

# Append-only. A row without a value is a withdrawal.
observations = Table(
    "fl_observations",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("batch_id", ForeignKey("fl_batches.id"), nullable=False),
    Column("region_id", ForeignKey("fl_regions.id"), nullable=False),
    Column("stream_id", ForeignKey("fl_streams.id"), nullable=False),
    Column("date", Date, nullable=False),
    Column("value", Double),
    Column("denominator", Double),
    Column("as_of", Moment, nullable=False),
    Index("ix_fl_observations_versions", "region_id", "stream_id", "date", "as_of"),
)
