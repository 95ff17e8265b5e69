"""What passes from an update's filtering to its conclusions, between regions and processes."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple, TypedDict

from sqlalchemy import Connection, bindparam, delete, func, insert, select, update

from feverline.epidemics.reporting.learning_cache import Notes
from feverline.store.records import all_of
from feverline.store.tables.monitors import regions
from feverline.store.tables.updates import bulletins, recalibrations

_stored = bulletins.c
_REGIONS = _stored.region_id.in_(bindparam("regions", expanding=True))
_CHANGE = update(bulletins).where(_REGIONS)
_CHANGE_ONE = update(bulletins).where(_stored.region_id == bindparam("chosen"))
_NOTES = select(*_stored["region_id", "configuration", "neighbours", "notes"]).where(_REGIONS)
_PRESSURES = select(*_stored["region_id", "first_day", "through", "pressure"]).where(
    _REGIONS, _stored.pressure.is_not(None)
)


class NotesRecord(NamedTuple):
    region_id: int
    configuration: str
    neighbours: list[tuple[str, float]]
    notes: Notes


class PressureRecord(NamedTuple):
    region_id: int
    first_day: int
    through: int
    pressure: bytes


class NewFusionInput(TypedDict):
    """The last five are None for a region without data."""

    region_id: int
    version: int
    configuration: str
    neighbours: list[tuple[str, float]]
    filter_seconds: float
    notes: Notes
    effective_size: float | None
    first_day: int | None
    through: int | None
    pressure: bytes | None
    urgency: float | None


def notes(connection: Connection, region_ids: Collection[int]) -> dict[int, NotesRecord]:
    found = all_of(NotesRecord, connection.execute(_NOTES, {"regions": list(region_ids)}))
    return {each.region_id: each for each in found}


def pressures(connection: Connection, region_ids: Collection[int]) -> list[PressureRecord]:
    """Of those that have data."""
    return all_of(PressureRecord, connection.execute(_PRESSURES, {"regions": list(region_ids)}))


def recent_counts(connection: Connection, monitor_id: int) -> dict[str, bytes]:
    query = select(regions.c.key, _stored.recent).join(bulletins).where(_stored.recent.is_not(None))
    return dict(connection.execute(query.where(regions.c.monitor_id == monitor_id)).all())


def newest_version(connection: Connection, monitor_id: int) -> int:
    query = select(func.max(_stored.version)).join(regions)
    return connection.scalar(query.where(regions.c.monitor_id == monitor_id)) or 0


def save_concluded(
    connection: Connection, recent: Mapping[int, bytes | None], version: int
) -> None:
    """With each region's recent counts, if it is scanned."""
    rows = [
        {"chosen": key, "recent": it, "concluded_version": version} for key, it in recent.items()
    ]
    if rows:
        connection.execute(_CHANGE_ONE, rows)


def save(connection: Connection, rows: Sequence[NewFusionInput]) -> None:
    if rows:
        remove(connection, [row["region_id"] for row in rows])
        connection.execute(insert(bulletins), [{**row, "concluded_version": 0} for row in rows])


def save_notes(connection: Connection, region_id: int, notes: Notes) -> None:
    connection.execute(_CHANGE, {"regions": [region_id], "notes": notes})


def mark_concluded(connection: Connection, region_ids: Collection[int], version: int) -> None:
    connection.execute(_CHANGE, {"regions": list(region_ids), "concluded_version": version})


def remove(connection: Connection, region_ids: Collection[int]) -> None:
    connection.execute(delete(bulletins).where(_REGIONS), {"regions": list(region_ids)})


def load_recalibration(connection: Connection, monitor_id: int, version: int) -> Any:
    query = select(recalibrations.c.document).where(
        recalibrations.c.monitor_id == monitor_id, recalibrations.c.version == version
    )
    return connection.scalar(query)


def save_recalibration(
    connection: Connection, monitor_id: int, version: int, document: Any
) -> None:
    """The transaction must hold the monitor's lock."""
    connection.execute(delete(recalibrations).where(recalibrations.c.monitor_id == monitor_id))
    row = {"monitor_id": monitor_id, "version": version, "document": document}
    connection.execute(insert(recalibrations), row)
