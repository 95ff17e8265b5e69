"""Regions' outlines, and replays of the past."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "fl_outlines",
        sa.Column("monitor_id", SERIAL, nullable=False),
        sa.Column("shapes", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(
            ["monitor_id"], ["fl_monitors.id"], name="fk_fl_outlines_monitor_id"
        ),
        sa.PrimaryKeyConstraint("monitor_id", name="pk_fl_outlines"),
    )
    op.create_table(
        "fl_look_backs",
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("monitor", sa.Text(), nullable=False),
        sa.Column("region", sa.Text()),
        sa.Column("date", sa.Date()),
        sa.Column("weeks", sa.Integer()),
        sa.Column("asked_at", sa.DateTime(), nullable=False),
        sa.Column("progress", sa.Float()),
        sa.Column("error", sa.Text()),
        sa.Column("settings", sa.Text()),
        sa.Column("batch", sa.BigInteger()),
        sa.Column("finished_at", sa.DateTime()),
        sa.Column("result", sa.JSON()),
        sa.PrimaryKeyConstraint("key", name="pk_fl_look_backs"),
    )
