"""What open alarms are still owed: reminders, escalations, and notices that a silence held back."""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, Row, delete, insert, select, update

from app.store import silences
from app.store.tables.alarms import alarms
from app.store.tables.monitors import monitors, regions
from app.store.tables.webhooks import follow_ups


def plan(
    connection: Connection, alarm_id: int, webhook_id: int, reminders_left: int, due_at: datetime
) -> None:
    drop(connection, alarm_id, webhook_id)
    connection.execute(
        insert(follow_ups).values(
            alarm_id=alarm_id, webhook_id=webhook_id, reminders_left=reminders_left, due_at=due_at
        )
    )


def drop(connection: Connection, alarm_id: int, webhook_id: int | None = None) -> None:
    dropped = delete(follow_ups).where(follow_ups.c.alarm_id == alarm_id)
    if webhook_id is not None:
        dropped = dropped.where(follow_ups.c.webhook_id == webhook_id)
    connection.execute(dropped)


def skip_reminders(
    connection: Connection, alarm_ids: Collection[int], webhook_id: int, now: datetime
) -> None:
    planned = follow_ups.c.alarm_id.in_(alarm_ids) & (follow_ups.c.webhook_id == webhook_id)
    connection.execute(update(follow_ups).where(planned).values(reminders_left=0, due_at=now))


def of_alarm(connection: Connection, alarm_id: int) -> Sequence[Row[Any]]:
    query = select(follow_ups).where(follow_ups.c.alarm_id == alarm_id)
    return connection.execute(query.order_by(follow_ups.c.due_at, follow_ups.c.webhook_id)).all()


def alarms_owed(connection: Connection, now: datetime) -> Sequence[Row[int, int, str]]:
    """By region, which is the order in which to lock them."""
    due = select(follow_ups.c.alarm_id).where(follow_ups.c.due_at <= now)
    query = (
        select(alarms.c.id, alarms.c.region_id, monitors.c.key.label("monitor"))
        .select_from(alarms.join(regions).join(monitors))
        .where(alarms.c.cleared.is_(None), alarms.c.withheld.is_not(None) | alarms.c.id.in_(due))
        .where(~silences.cover(now, alarm=True))
    )
    return connection.execute(query.order_by(alarms.c.region_id)).all()
