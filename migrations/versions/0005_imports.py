"""Imports that can be undone, quality flags, scheduled pulls and uploads."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    for column in (
        sa.Column("stored", sa.BigInteger(), nullable=False, server_default="0"),
        sa.Column("summary", sa.JSON()),
        sa.Column("is_correction", sa.Boolean(), nullable=False, server_default=sa.false()),
        sa.Column("undone_at", sa.DateTime()),
        sa.Column("undone_by", sa.Text()),
    ):
        op.add_column("fl_batches", column)
    connection = op.get_bind()
    sizes = "SELECT batch_id AS id, count(*) AS size FROM fl_observations GROUP BY batch_id"
    if rows := connection.execute(sa.text(sizes)).mappings().all():
        update = sa.text("UPDATE fl_batches SET stored = :size WHERE id = :id")
        connection.execute(update, [dict(row) for row in rows])

    op.create_table(
        "fl_quality_flags",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("region_id", SERIAL, nullable=False),
        sa.Column("stream_id", SERIAL, nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("message", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_fl_quality_flags"),
        sa.ForeignKeyConstraint(
            ["region_id"], ["fl_regions.id"], name="fk_fl_quality_flags_region_id"
        ),
        sa.ForeignKeyConstraint(
            ["stream_id"], ["fl_streams.id"], name="fk_fl_quality_flags_stream_id"
        ),
    )
    op.create_index("ix_fl_quality_flags_region_id", "fl_quality_flags", ["region_id"])
    op.create_table(
        "fl_pulls",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("monitor_id", SERIAL, nullable=False),
        sa.Column("url", sa.Text(), nullable=False),
        sa.Column("host", sa.Text(), nullable=False),
        sa.Column("options", sa.JSON(), nullable=False),
        sa.Column("every_minutes", sa.Integer(), nullable=False),
        sa.Column("due_at", sa.DateTime(), nullable=False),
        sa.Column("tried_at", sa.DateTime()),
        sa.Column("succeeded_at", sa.DateTime()),
        sa.Column("failures", sa.Integer(), nullable=False),
        sa.Column("outcome", sa.Text()),
        sa.Column("digest", sa.Text()),
        sa.PrimaryKeyConstraint("id", name="pk_fl_pulls"),
        sa.ForeignKeyConstraint(["monitor_id"], ["fl_monitors.id"], name="fk_fl_pulls_monitor_id"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "fl_uploads",
        sa.Column("token", sa.Text(), nullable=False),
        sa.Column("owner", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("populations", sa.JSON(), nullable=False),
        sa.Column("regions", sa.LargeBinary()),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("token", name="pk_fl_uploads"),
    )
