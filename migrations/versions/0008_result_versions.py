"""An index from which a monitor's status learns whose results have changed."""

from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.create_index("ix_fl_results_versions", "fl_results", ["region_id", "version"])
