"""Each region's filter run and its checkpoints: a cache, rebuilt when unreadable."""

from sqlalchemy import Connection, delete, exists, func, insert, select

from app.filtering.particle_filter import Cloud
from app.filtering.rollback import Run, Update
from app.store.packing import pack, unpack
from app.store.tables.monitors import monitors, regions
from app.store.tables.observations import observations
from app.store.tables.results import checkpoints, results, runs


def load(connection: Connection, region_id: int, engine_version: int) -> Run | None:
    query = select(runs).where(
        runs.c.region_id == region_id, runs.c.engine_version == engine_version
    )
    row = connection.execute(query).first()
    if row is None or (summaries := unpack(row.summaries)) is None:
        return None
    return Run(row.first_day, summaries, dict(row.checkpoints))


def load_cloud(connection: Connection, region_id: int, digest: str) -> Cloud | None:
    blob = connection.scalar(
        select(checkpoints.c.cloud).where(
            checkpoints.c.region_id == region_id, checkpoints.c.digest == digest
        )
    )
    return unpack(blob) if blob else None


def save(connection: Connection, region_id: int, change: Update, engine_version: int) -> None:
    run = change.run
    kept = [digest for day, digest in run.checkpoints.items() if day not in change.new_clouds]
    remove(connection, region_id, keep=kept)
    connection.execute(
        insert(runs).values(
            region_id=region_id,
            engine_version=engine_version,
            first_day=run.first_day,
            checkpoints=list(run.checkpoints.items()),
            summaries=pack(run.summaries),
        )
    )
    for day, cloud in change.new_clouds.items():
        row = {"region_id": region_id, "digest": run.checkpoints[day], "cloud": pack(cloud)}
        connection.execute(insert(checkpoints), row)


def remove(connection: Connection, region_id: int, keep: list[str]) -> None:
    connection.execute(delete(runs).where(runs.c.region_id == region_id))
    connection.execute(
        delete(checkpoints).where(
            checkpoints.c.region_id == region_id, checkpoints.c.digest.not_in(keep)
        )
    )


def outdated_monitors(connection: Connection, engine_version: int) -> list[str]:
    """Those with a run that another version of the engine computed, or results that lack a part."""
    lacking = select(results.c.region_id).where(results.c.details.is_(None))
    is_outdated = (runs.c.engine_version != engine_version) | runs.c.region_id.in_(lacking)
    query = select(monitors.c.key).select_from(runs.join(regions).join(monitors))
    return list(connection.scalars(query.where(is_outdated).distinct()))


def observations_without_run(
    connection: Connection, monitor_id: int, engine_version: int, at_most: int
) -> int:
    """How many belong to pending regions that must be filtered from their start."""
    has_run = exists().where(
        runs.c.region_id == regions.c.id, runs.c.engine_version == engine_version
    )
    fresh = select(regions.c.id).where(
        regions.c.monitor_id == monitor_id,
        regions.c.settled_version < regions.c.data_version,
        ~has_run,
    )
    some = select(observations.c.id).where(observations.c.region_id.in_(fresh)).limit(at_most)
    return connection.execute(select(func.count()).select_from(some.subquery())).scalar_one()
