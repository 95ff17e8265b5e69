"""API keys, sign-in links and sessions. Only their hashes are kept."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, Row, delete, insert, select, update

from app.store.tables.access import api_keys, passes

_IS_LIVE = api_keys.c.revoked_at.is_(None)


def add_key(connection: Connection, **columns: object) -> None:
    connection.execute(insert(api_keys).values(columns))


def all_keys(connection: Connection) -> Sequence[Row[Any]]:
    return connection.execute(select(api_keys).order_by(api_keys.c.id)).all()


def live_key(connection: Connection, token_hash: str) -> Row[Any] | None:
    query = select(api_keys).where(api_keys.c.token_hash == token_hash, _IS_LIVE)
    return connection.execute(query).first()


def revoke_key(connection: Connection, name: str, now: datetime) -> bool:
    revoke = update(api_keys).where(api_keys.c.name == name, _IS_LIVE).values(revoked_at=now)
    return connection.execute(revoke).rowcount > 0


def add_pass(connection: Connection, now: datetime, **columns: object) -> None:
    connection.execute(delete(passes).where(passes.c.expires_at <= now))
    connection.execute(insert(passes).values(columns))


def live_pass(connection: Connection, token_hash: str, now: datetime) -> Row[Any] | None:
    """A session that a key opened ends with that key."""
    query = select(passes).outerjoin(api_keys)
    query = query.where(passes.c.token_hash == token_hash, passes.c.expires_at > now, _IS_LIVE)
    return connection.execute(query).first()


def remove_pass(connection: Connection, token_hash: str) -> bool:
    return connection.execute(delete(passes).where(passes.c.token_hash == token_hash)).rowcount > 0
