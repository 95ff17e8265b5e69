"""Alarm episodes. What was decided is never rewritten."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import Any

from sqlalchemy import Connection, Row, insert, select, update

from app.store.tables import alarms, regions


def open_in(connection: Connection, region_id: int) -> Row[Any] | None:
    query = select(alarms).where(alarms.c.region_id == region_id, alarms.c.cleared.is_(None))
    return connection.execute(query).first()


def add(
    connection: Connection,
    region_id: int,
    *,
    reason: str,
    raised: date,
    explanation: dict[str, Any],
    now: datetime,
) -> Row[Any]:
    row = insert(alarms).values(
        region_id=region_id, reason=reason, raised=raised, explanation=explanation, recorded_at=now
    )
    return connection.execute(row.returning(alarms)).one()


def change(connection: Connection, alarm_id: int, **columns: object) -> Row[Any]:
    changed = update(alarms).where(alarms.c.id == alarm_id).values(columns)
    return connection.execute(changed.returning(alarms)).one()


def page(
    connection: Connection,
    monitor_id: int,
    *,
    region_id: int | None = None,
    is_open: bool | None = None,
    after: int | None = None,
    limit: int | None = None,
) -> Sequence[Row[Any]]:
    """In the order they were recorded."""
    query = select(alarms, regions.c.key.label("region")).join(regions)
    query = query.where(regions.c.monitor_id == monitor_id, alarms.c.id > (after or 0))
    if region_id is not None:
        query = query.where(alarms.c.region_id == region_id)
    if is_open is not None:
        query = query.where(
            alarms.c.cleared.is_(None) if is_open else alarms.c.cleared.is_not(None)
        )
    return connection.execute(query.order_by(alarms.c.id).limit(limit)).all()
