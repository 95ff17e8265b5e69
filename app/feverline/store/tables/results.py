"""What the worker has computed."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Column,
    ForeignKey,
    Index,
    LargeBinary,
    Table,
    Text,
)

from feverline.store.tables.base import Moment, metadata

# All here can be computed again from the observations.
results = Table(
    "fl_results",
    metadata,
    Column("region_id", ForeignKey("fl_regions.id"), primary_key=True),
    Column("summary", JSON, nullable=False),
    Column("forecast", JSON, nullable=False),
    Column("peak", JSON, nullable=False),
    Column("details", JSON(none_as_null=True)),
    # That of the job that wrote them. Null if they are provisional.
    Column("version", BigInteger),
    # SQLite would have to read through the documents to reach a row's version.
    Index("ix_fl_results_versions", "region_id", "version"),
)


maps = Table(
    "fl_maps",
    metadata,
    Column("key", Text, primary_key=True),
    Column("advantage", LargeBinary, nullable=False),
    Column("solved_at", Moment, nullable=False),
)
