"""The schema. A change here needs a migration; a test holds the two equal.

Names start with `fl_` because, on SQLite, the job engine's tables share the namespace.
"""

from datetime import UTC, datetime

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Date,
    DateTime,
    Dialect,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    UniqueConstraint,
    text,
)


class Moment(TypeDecorator[datetime]):
    """A time in UTC. SQLite keeps no zone, so neither database is given one."""

    impl = DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value.astimezone(UTC).replace(tzinfo=None) if value else None

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value.replace(tzinfo=UTC) if value else None


# SQLite numbers rows by itself only in a column declared INTEGER, which there has 64 bits.
Serial = BigInteger().with_variant(Integer, "sqlite")

metadata = MetaData(
    naming_convention={
        "ix": "ix_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "pk": "pk_%(table_name)s",
    }
)

monitors = Table(
    "fl_monitors",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("key", Text, nullable=False, unique=True),
    Column("configuration", JSON, nullable=False),
)

# A region or stream that leaves the configuration keeps its row, and so its observations.
# Versions count a monitor's changes. `data_version` is the last that touched this region,
# `filtered_version` that of the last job to write to it; results lag until `settled_version`
# reaches `data_version`.
regions = Table(
    "fl_regions",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("monitor_id", ForeignKey("fl_monitors.id"), nullable=False),
    Column("key", Text, nullable=False),
    Column("data_version", BigInteger, nullable=False, default=0),
    Column("filtered_version", BigInteger, nullable=False, default=0),
    Column("settled_version", BigInteger, nullable=False, default=0),
    Column("decided_through", Date),
    Column("error", Text),
    UniqueConstraint("monitor_id", "key"),
)

streams = Table(
    "fl_streams",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("monitor_id", ForeignKey("fl_monitors.id"), nullable=False),
    Column("key", Text, nullable=False),
    Column("week_ends", Integer),
    UniqueConstraint("monitor_id", "key"),
)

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
)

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

maps = Table(
    "fl_maps",
    metadata,
    Column("key", Text, primary_key=True),
    Column("advantage", LargeBinary, nullable=False),
    Column("solved_at", Moment, nullable=False),
)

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

api_keys = Table(
    "fl_api_keys",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("name", Text, nullable=False),
    Column("role", Text, nullable=False),
    Column("token_hash", Text, nullable=False, unique=True),
    Column("created_at", Moment, nullable=False),
    Column("revoked_at", Moment),
    Index(
        "uq_fl_api_keys_live_name",
        "name",
        unique=True,
        sqlite_where=text("revoked_at IS NULL"),
        postgresql_where=text("revoked_at IS NULL"),
    ),
)

# Browser sessions, and the sign-in links that open them.
passes = Table(
    "fl_passes",
    metadata,
    Column("token_hash", Text, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("key_id", ForeignKey("fl_api_keys.id")),
    Column("expires_at", Moment, nullable=False),
)

workers = Table(
    "fl_workers",
    metadata,
    Column("id", Text, primary_key=True),
    Column("heartbeat_at", Moment, nullable=False),
)
