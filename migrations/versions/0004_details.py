"""Results gain a model's own findings and each stream's value. Workers fill them in."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("fl_results", sa.Column("details", sa.JSON()))
