"""Running state for each region. It is a cache, which the next update fills."""

import sqlalchemy as sa
from alembic import op

revision = "0018"
down_revision = "0017"

SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "fl_running_states",
        sa.Column("region_id", SERIAL, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("header", sa.JSON(), nullable=False),
        sa.Column("state", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("region_id", "kind", name="pk_fl_running_states"),
        sa.ForeignKeyConstraint(
            ["region_id"], ["fl_regions.id"], name="fk_fl_running_states_region_id"
        ),
    )
    with op.batch_alter_table("fl_bulletins") as table:
        table.drop_column("record")
        table.add_column(sa.Column("urgency", sa.Double()))
