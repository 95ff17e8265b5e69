"""Regions' observations as arrays, read at a cost that hardly grows with their number.

Observations are only ever added. So an array of those up to some batch stays true, and only the
rows since then are read one by one.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection, bindparam, delete, insert, select

from feverline.domain.arrays import Floats
from feverline.domain.observation import Observation
from feverline.domain.series import Revisions
from feverline.store.monitors.monitors import StoredMonitor
from feverline.store.packing import pack_compressed, unpack_compressed
from feverline.store.tables.observations import histories, observations

_LONGEST_TAIL = 24
_stored = observations.c
_ARRAYS = select(histories).where(
    histories.c.region_id.in_(bindparam("regions", expanding=True)),
    histories.c.through_batch <= bindparam("batch"),
)
_ROWS = select(
    *_stored["region_id", "id", "stream_id", "date", "value", "denominator", "as_of"]
).where(
    _stored.region_id.in_(bindparam("regions", expanding=True)),
    _stored.batch_id > bindparam("after"),
    _stored.batch_id <= bindparam("batch"),
)


@dataclass(frozen=True)
class History:
    """Rows of stream id, day, value, denominator and `as_of` in seconds, in order of arrival."""

    table: Floats
    is_worth_saving: bool


def load(connection: Connection, region_ids: Collection[int], batch: int) -> dict[int, History]:
    """As they stood after `batch`."""
    heads, starts = {}, defaultdict(list)
    for row in connection.execute(_ARRAYS, {"regions": list(region_ids), "batch": batch}):
        if (table := unpack_compressed(row.revisions)) is not None:
            heads[row.region_id] = table
            starts[row.through_batch].append(row.region_id)
    starts[0] += [each for each in region_ids if each not in heads]
    tails = defaultdict(list)
    for after, regions in starts.items():
        if regions and after < batch:
            rows = connection.execute(_ROWS, {"regions": regions, "after": after, "batch": batch})
            for region, _, stream, day, value, denominator, as_of in sorted(map(tuple, rows)):
                tails[region].append(
                    (stream, day.toordinal(), value, denominator, as_of.timestamp())
                )
    found = {}
    for region in region_ids:
        tail = np.array(tails[region], np.float64).reshape(-1, 5)
        table = np.vstack([heads[region], tail]) if region in heads else tail
        found[region] = History(table, len(tail) > _LONGEST_TAIL)
    return found


def save(connection: Connection, tables: Mapping[int, Floats], batch: int) -> None:
    if tables:
        connection.execute(delete(histories).where(histories.c.region_id.in_(tables)))
        rows = [
            {"region_id": region, "through_batch": batch, "revisions": pack_compressed(table)}
            for region, table in tables.items()
        ]
        connection.execute(insert(histories), rows)


def table_of(monitor: StoredMonitor, versions: Sequence[Observation]) -> Floats:
    """As in a `History`. Each has its `as_of`."""
    ids = monitor.stream_ids
    rows = [
        (ids[stream], day.toordinal(), value, denominator, as_of and as_of.timestamp())
        for day, _, stream, value, denominator, as_of, _, _ in versions
    ]
    return np.array(rows, np.float64).reshape(-1, 5)


def revisions_of(monitor: StoredMonitor, table: Floats) -> Revisions:
    """Of the streams that the monitor has now."""
    streams, positions = monitor.configuration.ranked_streams, np.full(len(table), -1.0)
    for position, stream in enumerate(streams):
        positions[table[:, 0] == monitor.stream_ids[stream.key]] = position
    table = table.copy(order="F")
    table[:, 0] = positions
    return Revisions.from_table(streams, table[positions >= 0] if -1 in positions else table)
