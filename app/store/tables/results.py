"""What the worker has computed."""

from sqlalchemy import (
    JSON,
    Column,
    ForeignKey,
    Integer,
    LargeBinary,
    Table,
    Text,
)

from app.store.tables.base import Moment, metadata

# `runs`, `checkpoints` and `results` can all be computed again from the observations.
runs = Table(
    "fl_runs",
    metadata,
    Column("region_id", ForeignKey("fl_regions.id"), primary_key=True),
    Column("engine_version", Integer, nullable=False),
    Column("first_day", Integer, nullable=False),
    Column("checkpoints", JSON, nullable=False),
    Column("summaries", LargeBinary, nullable=False),
)

checkpoints = Table(
    "fl_checkpoints",
    metadata,
    Column("region_id", ForeignKey("fl_regions.id"), primary_key=True),
    Column("digest", Text, primary_key=True),
    Column("cloud", LargeBinary, nullable=False),
)

results = Table(
    "fl_results",
    metadata,
    Column("region_id", ForeignKey("fl_regions.id"), primary_key=True),
    Column("summary", JSON, nullable=False),
    Column("forecast", JSON, nullable=False),
    Column("peak", JSON, nullable=False),
    Column("details", JSON(none_as_null=True)),
)

maps = Table(
    "fl_maps",
    metadata,
    Column("key", Text, primary_key=True),
    Column("advantage", LargeBinary, nullable=False),
    Column("solved_at", Moment, nullable=False),
)
