"""How far each region's results have followed its data.

A monitor has one counter of changes. Every version here is a stamp of it.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, func, select, update

from feverline.store.monitors.monitors import RegionRecord, lock_regions
from feverline.store.records import all_of, one_of
from feverline.store.tables.monitors import monitors, regions
from feverline.store.tables.updates import bulletins

# Its results lag its data, or could not be computed.
IS_PENDING = (regions.c.settled_version < regions.c.data_version) | regions.c.error.is_not(None)
# No job has yet written anything from its latest data. Progress bars count these, because that
# takes no join. A job that is cut off can leave a region claimed that still `needs_filtering`.
IS_UNCLAIMED = regions.c.filtered_version < regions.c.data_version

_CHOSEN = regions.c.id.in_(bindparam("chosen", expanding=True))
_STAMP = update(regions).where(_CHOSEN).values(filtered_version=bindparam("version"))
_PROGRESS = select(
    *regions.c["id", "key"],
    regions.c.data_version.label("changed"),
    regions.c.filtered_version.label("fence"),
    func.coalesce(bulletins.c.version, 0).label("filtered"),
    func.coalesce(bulletins.c.concluded_version, 0).label("concluded"),
    regions.c.settled_version.label("settled"),
    IS_PENDING.label("is_pending"),
    regions.c.error,
    bulletins.c.neighbours,
    bulletins.c.urgency,
).select_from(regions.outerjoin(bulletins))


class RegionProgress(NamedTuple):
    """A version is 0 until its step first happens."""

    id: int
    key: str
    changed: int  # The last change to its data or settings.
    fence: int  # The newest job that has written to it. An older one may no longer write.
    filtered: int  # The job that stored its fusion input.
    concluded: int  # The job that stored its results since then.
    settled: int  # The last change of its own that has reached every region's results.
    is_pending: bool
    error: str | None
    neighbours: list[tuple[str, float]] | None
    urgency: float | None

    @property
    def needs_filtering(self) -> bool:
        return self.filtered < self.changed


class PendingCounts(NamedTuple):
    """`unclaimed` regions are among the `pending`."""

    pending: int
    unclaimed: int


def progress_of(connection: Connection, monitor_id: int) -> dict[str, RegionProgress]:
    """By key, for every region that the monitor has ever had."""
    result = connection.execute(_PROGRESS.where(regions.c.monitor_id == monitor_id))
    return {each.key: each for each in all_of(RegionProgress, result)}


def claim(
    connection: Connection, region_ids: Collection[int], version: int
) -> dict[int, RegionRecord]:
    """Lock the regions, and return those that no job with newer data has written to."""
    locked = lock_regions(connection, region_ids)
    mine = {each.id: each for each in locked if each.filtered_version <= version}
    if behind := [each.id for each in mine.values() if each.filtered_version < version]:
        connection.execute(_STAMP, {"chosen": behind, "version": version})
    return mine


def mark_changed(connection: Connection, monitor_id: int, region_ids: Collection[int]) -> None:
    """Give the regions the monitor's next version. The transaction must hold its lock."""
    newest = select(func.max(regions.c.data_version)).where(regions.c.monitor_id == monitor_id)
    version = connection.execute(newest).scalar_one() + 1
    connection.execute(
        update(regions).where(regions.c.id == bindparam("changed")).values(data_version=version),
        [{"changed": region_id} for region_id in sorted(region_ids)],
    )


def mark_all_changed(connection: Connection, monitor_id: int) -> None:
    own = select(monitors.c.id).where(monitors.c.id == monitor_id)
    connection.execute(own.with_for_update(key_share=True))
    region_ids = connection.scalars(select(regions.c.id).where(regions.c.monitor_id == monitor_id))
    mark_changed(connection, monitor_id, region_ids.all())


def mark_settled(connection: Connection, versions: Mapping[int, int]) -> None:
    settle = update(regions).where(
        regions.c.id == bindparam("settled"), regions.c.settled_version <= bindparam("version")
    )
    connection.execute(
        settle.values(settled_version=bindparam("version"), error=None),
        [{"settled": region_id, "version": version} for region_id, version in versions.items()],
    )


def data_versions(connection: Connection, region_ids: Collection[int]) -> dict[int, int]:
    query = select(*regions.c["id", "data_version"]).where(_CHOSEN)
    return dict(connection.execute(query, {"chosen": list(region_ids)}).all())


def count_changed_since(connection: Connection, monitor_id: int, version: int) -> int:
    newer = (regions.c.monitor_id == monitor_id) & (regions.c.data_version > version)
    return connection.execute(select(func.count()).where(newer)).scalar_one()


def pending_keys(connection: Connection) -> list[str]:
    return list(
        connection.scalars(select(monitors.c.key).join(regions).where(IS_PENDING).distinct())
    )


def pending_among(connection: Connection, region_ids: Collection[int]) -> set[int]:
    query = select(regions.c.id).where(_CHOSEN, IS_PENDING)
    return set(connection.scalars(query, {"chosen": list(region_ids)}))


def count_pending(connection: Connection, monitor_id: int) -> PendingCounts:
    query = select(
        func.count().label("pending"), func.count().filter(IS_UNCLAIMED).label("unclaimed")
    ).where(regions.c.monitor_id == monitor_id, IS_PENDING)
    return one_of(PendingCounts, connection.execute(query))
