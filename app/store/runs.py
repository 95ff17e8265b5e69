"""Each region's filter run and its checkpoints: a cache, rebuilt when unreadable."""

from dataclasses import dataclass

from sqlalchemy import Connection, delete, insert, select, update

from app.filtering.particle_filter import Cloud
from app.filtering.rollback import Run, Update
from app.store.packing import pack, unpack
from app.store.tables import checkpoints, regions, runs


@dataclass(frozen=True)
class StoredRun:
    run: Run
    target_through: int


def load(connection: Connection, region_id: int, engine_version: int) -> StoredRun | None:
    query = select(runs).where(
        runs.c.region_id == region_id, runs.c.engine_version == engine_version
    )
    row = connection.execute(query).first()
    if row is None or (summaries := unpack(row.summaries)) is None:
        return None
    return StoredRun(Run(row.first_day, summaries, dict(row.checkpoints)), row.target_through)


def load_cloud(connection: Connection, region_id: int, digest: str) -> Cloud | None:
    blob = connection.scalar(
        select(checkpoints.c.cloud).where(
            checkpoints.c.region_id == region_id, checkpoints.c.digest == digest
        )
    )
    return unpack(blob) if blob else None


def save(
    connection: Connection, region_id: int, change: Update, target_through: int, engine_version: int
) -> None:
    run = change.run
    kept = [digest for day, digest in run.checkpoints.items() if day not in change.new_clouds]
    remove(connection, region_id, keep=kept)
    connection.execute(
        insert(runs).values(
            region_id=region_id,
            engine_version=engine_version,
            first_day=run.first_day,
            target_through=target_through,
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


def mark_outdated(connection: Connection, engine_version: int) -> None:
    """Make every region pending whose run another version of the engine computed."""
    outdated = select(runs.c.region_id).where(runs.c.engine_version != engine_version)
    connection.execute(
        update(regions)
        .where(regions.c.id.in_(outdated))
        .values(data_version=regions.c.data_version + 1)
    )
