"""What an update keeps between its stages, and for the next one."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Column,
    Double,
    ForeignKey,
    Integer,
    LargeBinary,
    Table,
    Text,
)

from feverline.store.tables.base import metadata

# All here can be computed again from the observations.
runs = Table(
    "fl_runs",
    metadata,
    Column("region_id", ForeignKey("fl_regions.id"), primary_key=True),
    Column("engine_version", Integer, nullable=False),
    Column("first_day", Integer, nullable=False),
    Column("checkpoints", JSON, nullable=False),
    Column("summaries", LargeBinary, nullable=False),
    # The checkpoint that holds the older summaries, which a new day need not write again.
    Column("head", Text),
)

checkpoints = Table(
    "fl_checkpoints",
    metadata,
    Column("region_id", ForeignKey("fl_regions.id"), primary_key=True),
    Column("digest", Text, primary_key=True),
    Column("cloud", LargeBinary, nullable=False),
)

# What filtering a region leaves for the next stage. Versions are those of the jobs that last
# filtered and concluded it. `pressure` is null for a region without data.
bulletins = Table(
    "fl_bulletins",
    metadata,
    Column("region_id", ForeignKey("fl_regions.id"), primary_key=True),
    Column("version", BigInteger, nullable=False),
    Column("concluded_version", BigInteger, nullable=False),
    Column("configuration", Text, nullable=False),
    Column("neighbours", JSON, nullable=False),
    Column("filter_seconds", Double, nullable=False),
    Column("effective_size", Double),
    Column("first_day", Integer),
    Column("through", Integer),
    Column("notes", JSON, nullable=False),
    Column("pressure", LargeBinary),
    # For the scan. It is written when the region is concluded.
    Column("recent", LargeBinary),
    # From 0 to 1. Regions are concluded in this order, the highest first.
    Column("urgency", Double),
)

running_states = Table(
    "fl_running_states",
    metadata,
    Column("region_id", ForeignKey("fl_regions.id"), primary_key=True),
    Column("kind", Text, primary_key=True),
    Column("digest", Text, nullable=False),
    Column("header", JSON, nullable=False),
    Column("state", LargeBinary, nullable=False),
)

recalibrations = Table(
    "fl_recalibrations",
    metadata,
    Column("monitor_id", ForeignKey("fl_monitors.id"), primary_key=True),
    Column("version", BigInteger, nullable=False),
    Column("document", JSON, nullable=False),
)
