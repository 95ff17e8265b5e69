"""Users, sign-in throttling, the audit log, and keys limited to one monitor."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "fl_users",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("email", sa.Text(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("password_hash", sa.Text()),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("disabled_at", sa.DateTime()),
        sa.PrimaryKeyConstraint("id", name="pk_fl_users"),
        sa.UniqueConstraint("email", name="uq_fl_users_email"),
    )
    op.add_column("fl_api_keys", sa.Column("monitor", sa.Text()))
    with op.batch_alter_table("fl_passes") as passes:
        passes.add_column(sa.Column("user_id", SERIAL))
        passes.add_column(sa.Column("address", sa.Text()))
        passes.create_foreign_key("fk_fl_passes_user_id", "fl_users", ["user_id"], ["id"])
    op.create_table(
        "fl_sign_in_attempts",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("account", sa.Text(), nullable=False),
        sa.Column("address", sa.Text(), nullable=False),
        sa.Column("at", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_fl_sign_in_attempts"),
    )
    op.create_table(
        "fl_audit_log",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("at", sa.DateTime(), nullable=False),
        sa.Column("actor", sa.Text(), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("monitor", sa.Text()),
        sa.Column("request", sa.Text()),
        sa.Column("address", sa.Text()),
        sa.PrimaryKeyConstraint("id", name="pk_fl_audit_log"),
    )
    op.create_index("ix_fl_audit_log_monitor", "fl_audit_log", ["monitor", "id"])
