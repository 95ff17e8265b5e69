"""Caches and shared work for large monitors. All start empty, and fill as regions are updated."""

from uuid import uuid4

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def _belonging_to(owner: str, table: str, *columns: sa.Column, key: str | None = None) -> None:
    column = f"{owner}_id"
    op.create_table(
        table,
        sa.Column(column, SERIAL, nullable=False),
        *columns,
        sa.ForeignKeyConstraint([column], [f"fl_{owner}s.id"], name=f"fk_{table}_{column}"),
        sa.PrimaryKeyConstraint(key or column, name=f"pk_{table}"),
    )


def upgrade() -> None:
    op.add_column("fl_runs", sa.Column("head", sa.Text()))
    op.add_column("fl_results", sa.Column("version", sa.BigInteger()))
    op.add_column("fl_monitors", sa.Column("revision", sa.Text()))
    connection = op.get_bind()
    for monitor in connection.scalars(sa.text("SELECT id FROM fl_monitors")).all():
        change = sa.text("UPDATE fl_monitors SET revision = :revision WHERE id = :id")
        connection.execute(change, {"revision": uuid4().hex, "id": monitor})
    op.create_index("ix_fl_observations_arrivals", "fl_observations", ["region_id", "batch_id"])
    _belonging_to(
        "region",
        "fl_histories",
        sa.Column("through_batch", sa.BigInteger(), nullable=False),
        sa.Column("revisions", sa.LargeBinary(), nullable=False),
    )
    _belonging_to(
        "region",
        "fl_bulletins",
        sa.Column("version", sa.BigInteger(), nullable=False),
        sa.Column("concluded_version", sa.BigInteger(), nullable=False),
        sa.Column("configuration", sa.Text(), nullable=False),
        sa.Column("neighbours", sa.JSON(), nullable=False),
        sa.Column("filter_seconds", sa.Double(), nullable=False),
        sa.Column("effective_size", sa.Double()),
        sa.Column("first_day", sa.Integer()),
        sa.Column("through", sa.Integer()),
        sa.Column("notes", sa.JSON(), nullable=False),
        sa.Column("pressure", sa.LargeBinary()),
    )
    _belonging_to(
        "monitor",
        "fl_recalibrations",
        sa.Column("version", sa.BigInteger(), nullable=False),
        sa.Column("document", sa.JSON(), nullable=False),
    )
    _belonging_to(
        "monitor",
        "fl_shares",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("leased_until", sa.DateTime()),
        sa.Column("task", sa.JSON(), nullable=False),
        key="id",
    )
