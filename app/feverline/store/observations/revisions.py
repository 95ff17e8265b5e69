"""Reading every version of a region's observations, which each report does for its weeks."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date
from functools import lru_cache
from typing import Any

from sqlalchemy import Connection, Integer, bindparam, cast, func, select

from feverline.domain.observation import Observation
from feverline.store.bulk import Query, in_one_piece, moment_in
from feverline.store.monitors.monitors import StoredMonitor
from feverline.store.observations.batches import void_batches
from feverline.store.tables.observations import observations

_MILLION = 1e6
_stored = observations.c
_NUMBERS = (_stored.value, _stored.denominator)
# Naming the streams lets the index reach the dates.
_VERSIONS = (
    select(_stored.region_id, _stored.date, _stored.stream_id, *_NUMBERS, _stored.as_of)
    .where(_stored.region_id.in_(bindparam("regions", expanding=True)))
    .where(_stored.stream_id.in_(bindparam("streams", expanding=True)))
    .where(_stored.date.between(bindparam("first"), bindparam("last")))
)


def of_region(
    connection: Connection,
    monitor: StoredMonitor,
    region: str,
    *,
    dates: tuple[date, date] = (date.min, date.max),
    only_standing: bool = False,
) -> list[Observation]:
    found = of_regions(connection, monitor, [region], dates=dates, only_standing=only_standing)
    return found[region]


def of_regions(
    connection: Connection,
    monitor: StoredMonitor,
    regions: Collection[str],
    *,
    dates: tuple[date, date],
    only_standing: bool,
) -> dict[str, list[Observation]]:
    """Each version comes after those that it supersedes.

    `only_standing` leaves out the imports that were undone, and the rows that undid them.
    """
    streams = {stream_id: key for key, stream_id in monitor.stream_ids.items()}
    keys = {monitor.region_ids[key]: key for key in regions}
    chosen = {"regions": list(keys), "streams": list(streams), "first": dates[0], "last": dates[1]}
    plain, scaled = _queries(monitor.id if only_standing else None)
    if (rows := _in_millionths(connection, scaled, chosen)) is None:
        rows = [tuple(row) for row in connection.execute(plain, chosen)]
    found: dict[str, list[Observation]] = {key: [] for key in regions}
    for region_id, day, stream, value, denominator, as_of in rows:
        key = keys[region_id]
        found[key].append(Observation(day, key, streams[stream], value, denominator, as_of))
    return found


@lru_cache(maxsize=32)
def _queries(standing_in: int | None) -> tuple[Query, Query]:
    query = _VERSIONS
    if standing_in is not None:
        query = query.where(_stored.batch_id.not_in(void_batches(standing_in)))
    value, denominator = (cast(func.round(it * _MILLION), Integer) for it in _NUMBERS)
    is_exact = (value / _MILLION).is_(_stored.value) & (denominator / _MILLION).is_(_NUMBERS[1])
    columns = _stored["as_of", "id", "region_id", "date", "stream_id"]
    return query.order_by(_stored.as_of, _stored.id), query.with_only_columns(
        *columns, value.label("value"), denominator.label("denominator"), is_exact.label("is_exact")
    )


def _in_millionths(
    connection: Connection, query: Query, chosen: Mapping[str, object]
) -> Sequence[tuple[Any, ...]] | None:
    """SQLite's rows in one piece; None if a number has more decimals. Its JSON rounds floats."""
    if connection.dialect.name != "sqlite":
        return None
    rows = sorted(in_one_piece(connection, query, **chosen))
    if not all(row[-1] for row in rows):
        return None
    return [
        (at, date.fromisoformat(day), stream, _unscaled(value), _unscaled(below), moment_in(as_of))
        for as_of, _, at, day, stream, value, below, _ in rows
    ]


def _unscaled(millionths: int | None) -> float | None:
    return None if millionths is None else millionths / _MILLION
