"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "fl_api_keys",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("token_hash", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("revoked_at", sa.DateTime()),
        sa.PrimaryKeyConstraint("id", name="pk_fl_api_keys"),
        sa.UniqueConstraint("token_hash", name="uq_fl_api_keys_token_hash"),
    )
    op.create_index(
        "uq_fl_api_keys_live_name",
        "fl_api_keys",
        ["name"],
        unique=True,
        sqlite_where=sa.text("revoked_at IS NULL"),
        postgresql_where=sa.text("revoked_at IS NULL"),
    )
    op.create_table(
        "fl_maps",
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("advantage", sa.LargeBinary(), nullable=False),
        sa.Column("solved_at", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("key", name="pk_fl_maps"),
    )
    op.create_table(
        "fl_monitors",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("configuration", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_fl_monitors"),
        sa.UniqueConstraint("key", name="uq_fl_monitors_key"),
    )
    op.create_table(
        "fl_workers",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("heartbeat_at", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_fl_workers"),
    )
    op.create_table(
        "fl_batches",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("monitor_id", SERIAL, nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("received_at", sa.DateTime(), nullable=False),
        sa.ForeignKeyConstraint(
            ["monitor_id"], ["fl_monitors.id"], name="fk_fl_batches_monitor_id"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_fl_batches"),
    )
    op.create_index("ix_fl_batches_monitor_id", "fl_batches", ["monitor_id"])
    op.create_table(
        "fl_passes",
        sa.Column("token_hash", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("key_id", SERIAL),
        sa.Column("expires_at", sa.DateTime(), nullable=False),
        sa.ForeignKeyConstraint(["key_id"], ["fl_api_keys.id"], name="fk_fl_passes_key_id"),
        sa.PrimaryKeyConstraint("token_hash", name="pk_fl_passes"),
    )
    op.create_table(
        "fl_regions",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("monitor_id", SERIAL, nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("data_version", sa.BigInteger(), nullable=False),
        sa.Column("filtered_version", sa.BigInteger(), nullable=False),
        sa.Column("settled_version", sa.BigInteger(), nullable=False),
        sa.Column("decided_through", sa.Date()),
        sa.Column("error", sa.Text()),
        sa.ForeignKeyConstraint(
            ["monitor_id"], ["fl_monitors.id"], name="fk_fl_regions_monitor_id"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_fl_regions"),
        sa.UniqueConstraint("monitor_id", "key", name="uq_fl_regions_monitor_id_key"),
    )
    op.create_table(
        "fl_streams",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("monitor_id", SERIAL, nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("week_ends", sa.Integer()),
        sa.ForeignKeyConstraint(
            ["monitor_id"], ["fl_monitors.id"], name="fk_fl_streams_monitor_id"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_fl_streams"),
        sa.UniqueConstraint("monitor_id", "key", name="uq_fl_streams_monitor_id_key"),
    )
    op.create_table(
        "fl_webhooks",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("monitor_id", SERIAL),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("url", sa.Text(), nullable=False),
        sa.Column("secret", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("disabled_at", sa.DateTime()),
        sa.ForeignKeyConstraint(
            ["monitor_id"], ["fl_monitors.id"], name="fk_fl_webhooks_monitor_id"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_fl_webhooks"),
    )
    op.create_table(
        "fl_alarms",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("region_id", SERIAL, nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("raised", sa.Date(), nullable=False),
        sa.Column("cleared", sa.Date()),
        sa.Column("alerted_on", sa.Date(), nullable=False),
        sa.Column("announced", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["region_id"], ["fl_regions.id"], name="fk_fl_alarms_region_id"),
        sa.PrimaryKeyConstraint("id", name="pk_fl_alarms"),
    )
    op.create_index("ix_fl_alarms_region_id", "fl_alarms", ["region_id"])
    op.create_index(
        "uq_fl_alarms_one_open",
        "fl_alarms",
        ["region_id"],
        unique=True,
        sqlite_where=sa.text("cleared IS NULL"),
        postgresql_where=sa.text("cleared IS NULL"),
    )
    op.create_table(
        "fl_checkpoints",
        sa.Column("region_id", SERIAL, nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("cloud", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["region_id"], ["fl_regions.id"], name="fk_fl_checkpoints_region_id"
        ),
        sa.PrimaryKeyConstraint("region_id", "digest", name="pk_fl_checkpoints"),
    )
    op.create_table(
        "fl_observations",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("batch_id", SERIAL, nullable=False),
        sa.Column("region_id", SERIAL, nullable=False),
        sa.Column("stream_id", SERIAL, nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("value", sa.Double()),
        sa.Column("denominator", sa.Double()),
        sa.Column("as_of", sa.DateTime(), nullable=False),
        sa.ForeignKeyConstraint(
            ["batch_id"], ["fl_batches.id"], name="fk_fl_observations_batch_id"
        ),
        sa.ForeignKeyConstraint(
            ["region_id"], ["fl_regions.id"], name="fk_fl_observations_region_id"
        ),
        sa.ForeignKeyConstraint(
            ["stream_id"], ["fl_streams.id"], name="fk_fl_observations_stream_id"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_fl_observations"),
    )
    op.create_index(
        "ix_fl_observations_versions",
        "fl_observations",
        ["region_id", "stream_id", "date", "as_of"],
    )
    op.create_table(
        "fl_results",
        sa.Column("region_id", SERIAL, nullable=False),
        sa.Column("summary", sa.JSON(), nullable=False),
        sa.Column("forecast", sa.JSON(), nullable=False),
        sa.Column("peak", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["region_id"], ["fl_regions.id"], name="fk_fl_results_region_id"),
        sa.PrimaryKeyConstraint("region_id", name="pk_fl_results"),
    )
    op.create_table(
        "fl_runs",
        sa.Column("region_id", SERIAL, nullable=False),
        sa.Column("engine_version", sa.Integer(), nullable=False),
        sa.Column("first_day", sa.Integer(), nullable=False),
        sa.Column("checkpoints", sa.JSON(), nullable=False),
        sa.Column("summaries", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["region_id"], ["fl_regions.id"], name="fk_fl_runs_region_id"),
        sa.PrimaryKeyConstraint("region_id", name="pk_fl_runs"),
    )
    op.create_table(
        "fl_decisions",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("region_id", SERIAL, nullable=False),
        sa.Column("alarm_id", SERIAL),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("recorded_at", sa.DateTime(), nullable=False),
        sa.Column("explanation", sa.JSON(none_as_null=True)),
        sa.ForeignKeyConstraint(["alarm_id"], ["fl_alarms.id"], name="fk_fl_decisions_alarm_id"),
        sa.ForeignKeyConstraint(["region_id"], ["fl_regions.id"], name="fk_fl_decisions_region_id"),
        sa.PrimaryKeyConstraint("id", name="pk_fl_decisions"),
    )
    op.create_index("ix_fl_decisions_alarm_id", "fl_decisions", ["alarm_id"])
    op.create_index("ix_fl_decisions_region_id", "fl_decisions", ["region_id"])
    op.create_table(
        "fl_deliveries",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("message_id", sa.Text(), nullable=False),
        sa.Column("webhook_id", SERIAL, nullable=False),
        sa.Column("alarm_id", SERIAL),
        sa.Column("event", sa.Text(), nullable=False),
        sa.Column("body", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("last_outcome", sa.Text()),
        sa.Column("next_attempt_at", sa.DateTime()),
        sa.Column("delivered_at", sa.DateTime()),
        sa.ForeignKeyConstraint(["alarm_id"], ["fl_alarms.id"], name="fk_fl_deliveries_alarm_id"),
        sa.ForeignKeyConstraint(
            ["webhook_id"], ["fl_webhooks.id"], name="fk_fl_deliveries_webhook_id"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_fl_deliveries"),
        sa.UniqueConstraint("message_id", name="uq_fl_deliveries_message_id"),
    )
    op.create_index("ix_fl_deliveries_alarm_id", "fl_deliveries", ["alarm_id"])
    op.create_index("ix_fl_deliveries_next_attempt_at", "fl_deliveries", ["next_attempt_at"])
    op.create_index("ix_fl_deliveries_webhook_id", "fl_deliveries", ["webhook_id"])
