"""API keys, sign-in links and browser sessions.

Tokens are 256 random bits, so a fast hash protects them as well as a slow one would.
"""

import secrets
from dataclasses import dataclass
from datetime import timedelta
from hashlib import sha256

from sqlalchemy import Connection
from sqlalchemy.exc import IntegrityError

from app.domain.errors import ConflictError, NotFoundError, quoted
from app.domain.monitor import require_key
from app.domain.roles import Permission, Role
from app.services.installation import Installation
from app.store import credentials

SESSION_LIFETIME = timedelta(hours=12)
_LIFETIMES = {
    "session": SESSION_LIFETIME,
    "link": timedelta(hours=1),
    "reusable_link": timedelta(days=1),
}


@dataclass(frozen=True)
class Caller:
    name: str
    role: Role


def create_key(installation: Installation, name: str, role: Role) -> str:
    require_key(name, "name")
    token = f"fl_{secrets.token_urlsafe(32)}"
    try:
        with installation.database.writing() as connection:
            credentials.add_key(
                connection,
                name=name,
                role=role.value,
                token_hash=_hashed(token),
                created_at=installation.clock(),
            )
    except IntegrityError:
        raise ConflictError(
            f"a key named {quoted(name)} exists; revoke it or choose another name"
        ) from None
    return token


def revoke_key(installation: Installation, name: str) -> None:
    with installation.database.writing() as connection:
        if not credentials.revoke_key(connection, name, installation.clock()):
            raise NotFoundError(f"no key in use is named {quoted(name)}")


def anyone_can_read(installation: Installation) -> bool:
    with installation.database.reading() as connection:
        keys = credentials.all_keys(connection)
    return any(not key.revoked_at and Permission.READ.allows(Role(key.role)) for key in keys)


def caller_with_key(installation: Installation, token: str) -> Caller | None:
    with installation.database.reading() as connection:
        key = credentials.live_key(connection, _hashed(token))
    return Caller(key.name, Role(key.role)) if key else None


def caller_with_session(installation: Installation, token: str) -> Caller | None:
    """A session can only read, so a request forged by another site changes nothing."""
    with installation.database.reading() as connection:
        found = credentials.live_pass(connection, _hashed(token), installation.clock())
    return Caller("browser", Role.VIEWER) if found and found.kind == "session" else None


def create_link(installation: Installation, *, reusable: bool = False) -> str:
    with installation.database.writing() as connection:
        return _issue(installation, connection, "reusable_link" if reusable else "link", None)


def session_from_link(installation: Installation, token: str) -> str | None:
    with installation.database.writing() as connection:
        link = credentials.live_pass(connection, _hashed(token), installation.clock())
        if link is None or link.kind == "session":
            return None
        if link.kind == "link" and not credentials.remove_pass(connection, link.token_hash):
            return None
        return _issue(installation, connection, "session", None)


def session_from_key(installation: Installation, token: str) -> str | None:
    with installation.database.writing() as connection:
        key = credentials.live_key(connection, _hashed(token))
        if key is None or not Permission.READ.allows(Role(key.role)):
            return None
        return _issue(installation, connection, "session", key.id)


def end_session(installation: Installation, token: str) -> None:
    with installation.database.writing() as connection:
        credentials.remove_pass(connection, _hashed(token))


def _issue(
    installation: Installation, connection: Connection, kind: str, key_id: int | None
) -> str:
    token, now = secrets.token_urlsafe(32), installation.clock()
    credentials.add_pass(
        connection,
        now,
        token_hash=_hashed(token),
        kind=kind,
        key_id=key_id,
        expires_at=now + _LIFETIMES[kind],
    )
    return token


def _hashed(token: str) -> str:
    return sha256(token.encode(errors="replace")).hexdigest()
