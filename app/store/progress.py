"""Cheap signs of how far the worker has got with a monitor, whatever its size."""

from datetime import datetime
from typing import Any

from sqlalchemy import Connection, Row, func, select

from app.store.tables.alarms import alarms
from app.store.tables.freshness import freshness
from app.store.tables.monitors import monitors, regions


def of_monitor(connection: Connection, key: str) -> Row[int, int, int, Any]:
    is_waiting = (regions.c.settled_version < regions.c.data_version) & regions.c.error.is_(None)
    is_unfiltered = regions.c.filtered_version < regions.c.data_version
    query = select(
        func.count().filter(is_waiting).label("waiting"),
        func.count().filter(is_waiting & is_unfiltered).label("unfiltered"),
        func.count(regions.c.error).label("failed"),
        func.coalesce(func.sum(regions.c.settled_version), 0).label("settled"),
    )
    query = query.select_from(regions.join(monitors)).where(monitors.c.key == key)
    return connection.execute(query).one()


def marks_of_change(connection: Connection, key: str, now: datetime) -> list[int]:
    """Alarms and lateness, which change before or after a region's results are settled."""
    own = select(regions.c.id).join(monitors).where(monitors.c.key == key)
    of_alarms = select(func.count(), func.count(alarms.c.cleared))
    of_feeds = select(
        func.sum(freshness.c.data_version), func.count().filter(freshness.c.late_at <= now)
    )
    rows = (
        connection.execute(of_alarms.where(alarms.c.region_id.in_(own))).one(),
        connection.execute(of_feeds.where(freshness.c.region_id.in_(own))).one(),
    )
    return [int(mark or 0) for row in rows for mark in row]
