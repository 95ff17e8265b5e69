"""Quality flags."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from sqlalchemy import Connection, Row, Select, bindparam, delete, func, insert, select

from app.domain.quality import Flag
from app.store.monitors import StoredMonitor
from app.store.tables.monitors import regions, streams
from app.store.tables.observations import quality_flags

# The first and last date that were looked at, and the flags between them.
Findings = tuple[tuple[date, date], Sequence[Flag]]

_flag = quality_flags.c
_DELETE = delete(quality_flags).where(
    _flag.region_id == bindparam("region"),
    _flag.date.between(bindparam("first"), bindparam("last")),
)


def replace(
    connection: Connection, monitor: StoredMonitor, by_region: Mapping[str, Findings]
) -> None:
    spans, rows = [], []
    for region, ((first, last), flags) in by_region.items():
        region_id = monitor.region_ids[region]
        spans.append({"region": region_id, "first": first, "last": last})
        rows += [
            {"stream_id": monitor.stream_ids[it.stream], "region_id": region_id}
            | {"date": it.date, "kind": it.kind, "message": it.message}
            for it in flags
        ]
    if spans:
        connection.execute(_DELETE, spans)
    if rows:
        connection.execute(insert(quality_flags), rows)


def newest(
    connection: Connection,
    monitor: StoredMonitor,
    *,
    region: str | None = None,
    offset: int = 0,
    limit: int,
) -> Sequence[Row[Any]]:
    query = select(quality_flags, regions.c.key.label("region"), streams.c.key.label("stream"))
    query = _of_monitor(query, monitor).order_by(_flag.date.desc(), _flag.region_id, _flag.id)
    if region is not None:
        query = query.where(_flag.region_id == monitor.region_id(region))
    return connection.execute(query.offset(offset).limit(limit)).all()


def counts(
    connection: Connection, monitor: StoredMonitor, since: date = date.min
) -> dict[tuple[str, str], int]:
    """By the keys of region and stream."""
    feed = (regions.c.key, streams.c.key)
    query = _of_monitor(select(*feed, func.count()), monitor).where(_flag.date >= since)
    return {(row[0], row[1]): row[2] for row in connection.execute(query.group_by(*feed))}


def _of_monitor(
    query: Select[*tuple[Any, ...]], monitor: StoredMonitor
) -> Select[*tuple[Any, ...]]:
    return (
        query.join_from(quality_flags, regions, regions.c.id == _flag.region_id)
        .join(streams, streams.c.id == _flag.stream_id)
        .where(regions.c.monitor_id == monitor.id)
    )
