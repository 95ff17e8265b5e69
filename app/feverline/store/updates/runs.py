"""Each region's filter run and its checkpoints: a cache, rebuilt when unreadable."""

from collections.abc import Collection, Mapping
from typing import Any

from sqlalchemy import BindParameter, Connection, and_, bindparam, delete, func, insert, select
from zlib_ng.zlib_ng import crc32

from feverline.filtering.particle_filter import Cloud
from feverline.filtering.rollback import Run, Update
from feverline.store.packing import pack, pack_sparse, unpack, unpack_sparse
from feverline.store.tables.monitors import monitors, regions
from feverline.store.tables.observations import observations
from feverline.store.tables.results import results
from feverline.store.tables.updates import checkpoints, running_states, runs

# The head ends on a multiple of this many days, and leaves the days that are often revised.
_HEAD_STRIDE, _LEAST_TAIL = 64, 16
_REGIONS: BindParameter[Any] = bindparam("regions", expanding=True)
_IS_HEAD = and_(checkpoints.c.region_id == runs.c.region_id, checkpoints.c.digest == runs.c.head)
_RUNS = (
    select(runs, checkpoints.c.cloud)
    .select_from(runs.outerjoin(checkpoints, _IS_HEAD))
    .where(runs.c.region_id.in_(_REGIONS), runs.c.engine_version == bindparam("engine"))
)
_IS_NAMED = and_(
    checkpoints.c.region_id == bindparam("region"), checkpoints.c.digest == bindparam("name")
)
_CLOUD = select(checkpoints.c.cloud).where(_IS_NAMED)
_CLOUDS = select(checkpoints).where(
    checkpoints.c.region_id.in_(_REGIONS),
    checkpoints.c.digest.in_(bindparam("names", expanding=True)),
)
_NAMES = select(checkpoints.c.region_id, checkpoints.c.digest).where(
    checkpoints.c.region_id.in_(_REGIONS)
)


def load(connection: Connection, region_id: int, engine_version: int) -> Run | None:
    return load_many(connection, [region_id], engine_version).get(region_id)


def load_many(
    connection: Connection, region_ids: Collection[int], engine_version: int
) -> dict[int, Run]:
    found = {}
    for row in connection.execute(_RUNS, {"regions": list(region_ids), "engine": engine_version}):
        summaries = tail = unpack(row.summaries)
        if row.head and tail is not None:
            summaries = unpack_sparse(row.cloud or b"", room=len(tail))
            if summaries is not None:
                summaries[len(summaries) - len(tail) :] = tail
        if summaries is not None:
            found[row.region_id] = Run(row.first_day, summaries, dict(row.checkpoints))
    return found


def load_cloud(connection: Connection, region_id: int, digest: str) -> Cloud | None:
    blob = connection.scalar(_CLOUD, {"region": region_id, "name": digest})
    return unpack(blob) if blob else None


def newest_clouds(connection: Connection, stored: Mapping[int, Run]) -> dict[int, dict[str, Cloud]]:
    """By region id and digest: each run's last checkpoint, from which a new day resumes."""
    names = [run.checkpoints[max(run.checkpoints)] for run in stored.values() if run.checkpoints]
    found: dict[int, dict[str, Cloud]] = {region: {} for region in stored}
    for row in connection.execute(_CLOUDS, {"regions": list(stored), "names": names}):
        if (cloud := unpack(row.cloud)) is not None:
            found[row.region_id][row.digest] = cloud
    return found


def save(connection: Connection, updates: Mapping[int, Update], engine_version: int) -> None:
    """By region id. Checkpoints that a run no longer names are deleted."""
    if not updates:
        return
    stored = set(map(tuple, connection.execute(_NAMES, {"regions": list(updates)})))
    new: dict[tuple[int, str], bytes] = {}
    kept, rows = set(), []
    for region, update in updates.items():
        run = update.run
        kept |= {(region, digest) for digest in run.checkpoints.values()}
        new |= {(region, run.checkpoints[day]): pack(it) for day, it in update.new_clouds.items()}
        days = max(0, len(run.summaries) - _LEAST_TAIL) // _HEAD_STRIDE * _HEAD_STRIDE
        head = f"sparse:{days}:{crc32(run.summaries[:days].data)}" if days else None
        if head:
            kept.add((region, head))
            if (region, head) not in stored or update.days_filtered >= len(run.summaries):
                new[region, head] = pack_sparse(run.summaries[:days])
        rows.append(
            {
                "region_id": region,
                "engine_version": engine_version,
                "first_day": run.first_day,
                "checkpoints": list(run.checkpoints.items()),
                "summaries": pack(run.summaries[days:]),
                "head": head,
            }
        )
    if gone := sorted(stored - (kept - set(new))):
        names = [{"region": region, "name": name} for region, name in gone]
        connection.execute(delete(checkpoints).where(_IS_NAMED), names)
    connection.execute(delete(runs).where(runs.c.region_id.in_(updates)))
    connection.execute(insert(runs), rows)
    if new:
        blobs = [{"region_id": it[0], "digest": it[1], "cloud": new[it]} for it in new]
        connection.execute(insert(checkpoints), blobs)


def remove(connection: Connection, region_id: int) -> None:
    for table in (runs, checkpoints, running_states):
        connection.execute(delete(table).where(table.c.region_id == region_id))


def outdated_monitors(connection: Connection, engine_version: int) -> dict[str, int]:
    """The ids, by key, of those with another engine's run, or results that lack a part."""
    lacking = select(results.c.region_id).where(results.c.details.is_(None))
    is_outdated = (runs.c.engine_version != engine_version) | runs.c.region_id.in_(lacking)
    query = select(monitors.c.key, monitors.c.id).select_from(runs.join(regions).join(monitors))
    return dict(connection.execute(query.where(is_outdated).distinct()).all())


def observations_without_run(
    connection: Connection, region_ids: Collection[int], engine_version: int, at_most: int
) -> int:
    """How many of these regions' observations must be filtered from the start."""
    has_run = select(runs.c.region_id).where(
        runs.c.region_id.in_(region_ids), runs.c.engine_version == engine_version
    )
    fresh = set(region_ids) - set(connection.scalars(has_run))
    some = select(observations.c.id).where(observations.c.region_id.in_(fresh)).limit(at_most)
    return connection.execute(select(func.count()).select_from(some.subquery())).scalar_one()
