"""Who may come in."""

from sqlalchemy import (
    Column,
    ForeignKey,
    Index,
    Table,
    Text,
    text,
)

from app.store.tables.base import Moment, Serial, metadata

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
