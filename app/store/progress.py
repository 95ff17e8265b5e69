"""How far the worker has got with a monitor, in one query whatever its size."""

from typing import Any

from sqlalchemy import Connection, Row, func, select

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
