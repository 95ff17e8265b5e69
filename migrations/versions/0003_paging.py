"""Channels, routing, attempts, acknowledgements, silences and late feeds.

Secrets stay as they are here. The first worker to start encrypts them, because it has the key.
"""

import httpx
import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    _extend_webhooks()
    _extend_deliveries()
    _extend_alarms()
    _create(
        "fl_retired_secrets",
        _id(),
        _reference("webhook_id", "fl_webhooks"),
        sa.Column("secret", sa.Text(), nullable=False),
        sa.Column("expires_at", sa.DateTime(), nullable=False),
    )
    _create(
        "fl_attempts",
        _id(),
        _reference("delivery_id", "fl_deliveries", index=True),
        sa.Column("started_at", sa.DateTime(), nullable=False),
        sa.Column("seconds", sa.Double(), nullable=False),
        sa.Column("outcome", sa.Text(), nullable=False),
        sa.Column("is_delivered", sa.Boolean(), nullable=False),
    )
    _create(
        "fl_follow_ups",
        _reference("alarm_id", "fl_alarms"),
        _reference("webhook_id", "fl_webhooks"),
        sa.Column("reminders_left", sa.Integer(), nullable=False),
        sa.Column("due_at", sa.DateTime(), nullable=False),
        key=("alarm_id", "webhook_id"),
    )
    _create(
        "fl_alarm_actions",
        _id(),
        _reference("alarm_id", "fl_alarms", index=True),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("actor", sa.Text(), nullable=False),
        sa.Column("recorded_at", sa.DateTime(), nullable=False),
        sa.Column("comment", sa.Text()),
        sa.Column("until", sa.DateTime()),
    )
    _create(
        "fl_silences",
        _id(),
        _reference("monitor_id", "fl_monitors", index=True),
        _reference("region_id", "fl_regions", nullable=True),
        _reference("alarm_id", "fl_alarms", nullable=True),
        sa.Column("comment", sa.Text()),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("until", sa.DateTime(), nullable=False),
        sa.Column("ended_by", sa.Text()),
    )
    _create(
        "fl_freshness",
        _reference("region_id", "fl_regions"),
        _reference("stream_id", "fl_streams"),
        sa.Column("data_version", sa.BigInteger(), nullable=False),
        sa.Column("data_through", sa.Date()),
        sa.Column("arrived_at", sa.DateTime()),
        sa.Column("expected_at", sa.DateTime()),
        sa.Column("late_at", sa.DateTime(), index=True),
        sa.Column("is_live", sa.Boolean(), nullable=False),
        sa.Column("outage_id", sa.Text(), index=True),
        key=("region_id", "stream_id"),
    )


def _extend_webhooks() -> None:
    _add(
        "fl_webhooks",
        sa.Column("is_gone", sa.Boolean(), nullable=False, server_default=sa.false()),
        sa.Column("name", sa.Text()),
        sa.Column("host", sa.Text(), nullable=False, server_default=""),
        sa.Column("recipients", sa.JSON()),
        sa.Column("regions", sa.JSON()),
        sa.Column("events", sa.JSON()),
        sa.Column("reminders", sa.Integer(), nullable=False, server_default="0"),
        sa.Column("remind_after_minutes", sa.Integer(), nullable=False, server_default="30"),
        sa.Column("paused_until", sa.DateTime()),
        sa.Column("failing_since", sa.DateTime()),
        sa.Column("last_failure", sa.Text()),
    )
    _add_reference("fl_webhooks", "escalate_to", "fl_webhooks")
    connection = op.get_bind()
    for row in connection.execute(sa.text("SELECT id, url FROM fl_webhooks")).all():
        connection.execute(
            sa.text("UPDATE fl_webhooks SET host = :host WHERE id = :id"),
            {"id": row.id, "host": httpx.URL(row.url).host},
        )


def _extend_deliveries() -> None:
    _add(
        "fl_deliveries",
        sa.Column("subject", sa.Text(), nullable=False, server_default="", index=True),
        sa.Column("is_held", sa.Boolean(), nullable=False, server_default=sa.false()),
        sa.Column("bundle", sa.Text(), index=True),
        sa.Column("accepted_by", sa.JSON()),
        sa.Column("replays", sa.Integer(), nullable=False, server_default="0"),
    )
    op.create_index("ix_fl_deliveries_delivered_at", "fl_deliveries", ["delivered_at"])
    _add_reference("fl_deliveries", "monitor_id", "fl_monitors")
    op.execute(
        """
        UPDATE fl_deliveries SET
            subject = 'alarm/' || CAST(alarm_id AS TEXT),
            monitor_id = (
                SELECT fl_regions.monitor_id FROM fl_alarms
                JOIN fl_regions ON fl_regions.id = fl_alarms.region_id
                WHERE fl_alarms.id = fl_deliveries.alarm_id
            )
        WHERE alarm_id IS NOT NULL
        """
    )


def _extend_alarms() -> None:
    _add(
        "fl_alarms",
        sa.Column("withheld", sa.Text(), index=True),
        sa.Column("acknowledged_at", sa.DateTime()),
        sa.Column("acknowledged_by", sa.Text()),
        sa.Column("closed_as_false", sa.Boolean(), nullable=False, server_default=sa.false()),
        sa.Column("quiet_through", sa.Date()),
    )


def _id() -> sa.Column:
    return sa.Column("id", SERIAL, nullable=False)


def _reference(name: str, to: str, *, nullable: bool = False, index: bool = False) -> sa.Column:
    return sa.Column(name, SERIAL, nullable=nullable, index=index, info={"to": to})


def _create(table: str, *columns: sa.Column, key: tuple[str, ...] = ("id",)) -> None:
    references = [
        sa.ForeignKeyConstraint([it.name], [f"{it.info['to']}.id"], name=f"fk_{table}_{it.name}")
        for it in columns
        if it.info
    ]
    op.create_table(table, *columns, sa.PrimaryKeyConstraint(*key, name=f"pk_{table}"), *references)


def _add(table: str, *columns: sa.Column) -> None:
    for column in columns:
        op.add_column(table, column)


def _add_reference(table: str, name: str, to: str) -> None:
    """In one statement, which spares SQLite a copy of the table."""
    serial = SERIAL.compile(op.get_bind().dialect)
    op.execute(
        f"ALTER TABLE {table} ADD COLUMN {name} {serial} "
        f"CONSTRAINT fk_{table}_{name} REFERENCES {to} (id)"
    )
