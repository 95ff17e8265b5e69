"""Webhooks and their deliveries."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, Row, Select, exists, insert, select, update

from app.domain.errors import NotFoundError
from app.store.tables.monitors import monitors
from app.store.tables.webhooks import deliveries, webhooks

_WITH_MONITOR = select(webhooks, monitors.c.key.label("monitor")).outerjoin(monitors)


def add(connection: Connection, **columns: object) -> Row[Any]:
    added = connection.execute(insert(webhooks).values(columns).returning(webhooks.c.id))
    return get(connection, added.scalar_one())


def get(connection: Connection, webhook_id: int) -> Row[Any]:
    if row := connection.execute(_WITH_MONITOR.where(webhooks.c.id == webhook_id)).first():
        return row
    raise NotFoundError(f"there is no webhook {webhook_id}")


def page(connection: Connection, after: int | None, limit: int) -> Sequence[Row[Any]]:
    query = _WITH_MONITOR.where(webhooks.c.id > (after or 0))
    return connection.execute(query.order_by(webhooks.c.id).limit(limit)).all()


def listening_to(connection: Connection, monitor_id: int) -> list[int]:
    query = select(webhooks.c.id).where(
        webhooks.c.disabled_at.is_(None),
        webhooks.c.monitor_id.is_(None) | (webhooks.c.monitor_id == monitor_id),
    )
    return list(connection.scalars(query))


def disable(connection: Connection, webhook_id: int, now: datetime) -> None:
    """Its pending deliveries fail, and stay on record."""
    still_on = (webhooks.c.id == webhook_id) & webhooks.c.disabled_at.is_(None)
    connection.execute(update(webhooks).where(still_on).values(disabled_at=now))
    connection.execute(
        update(deliveries)
        .where(deliveries.c.webhook_id == webhook_id, deliveries.c.next_attempt_at.is_not(None))
        .values(next_attempt_at=None, last_outcome="the webhook was disabled")
    )


def add_delivery(connection: Connection, **columns: object) -> None:
    connection.execute(insert(deliveries).values(columns))


def update_delivery(connection: Connection, delivery_id: int, **columns: object) -> None:
    undelivered = (deliveries.c.id == delivery_id) & deliveries.c.delivered_at.is_(None)
    connection.execute(update(deliveries).where(undelivered).values(columns))


def deliveries_page(
    connection: Connection, webhook_id: int, after: int | None, limit: int
) -> Sequence[Row[Any]]:
    query = select(deliveries).where(
        deliveries.c.webhook_id == webhook_id, deliveries.c.id > (after or 0)
    )
    return connection.execute(query.order_by(deliveries.c.id).limit(limit)).all()


def next_due(connection: Connection, webhook_id: int, now: datetime) -> Row[Any] | None:
    query = _due(select(deliveries), now).where(deliveries.c.webhook_id == webhook_id)
    return connection.execute(query.order_by(deliveries.c.id).limit(1)).first()


def with_due_deliveries(connection: Connection, now: datetime) -> list[int]:
    return list(connection.scalars(_due(select(deliveries.c.webhook_id), now).distinct()))


def _due(query: Select[Any], now: datetime) -> Select[Any]:
    """A notice waits for earlier ones about its alarm: a raise after its clear would never end."""
    earlier = deliveries.alias("earlier").c
    is_behind = exists().where(
        earlier.webhook_id == deliveries.c.webhook_id,
        earlier.alarm_id == deliveries.c.alarm_id,
        earlier.id < deliveries.c.id,
        earlier.next_attempt_at.is_not(None),
    )
    return query.where(deliveries.c.next_attempt_at <= now, ~is_behind)
