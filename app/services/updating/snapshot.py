"""A monitor's data as it stood at one moment."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial

from app.detection.neighbours import CouplingTable, Gravity, coupling_of
from app.domain.monitor import Region
from app.epidemics.reporting.lessons import Notes
from app.filtering.particle_filter import Cloud
from app.filtering.rollback import Run
from app.services.analysis.fusion import Bulletin
from app.services.analysis.group import Member
from app.services.analysis.region import ENGINE_VERSION, RegionAnalysis
from app.store import bulletins, histories, runs
from app.store.database import Database
from app.store.histories import History
from app.store.monitors import StoredMonitor
from app.store.packing import unpack_doubles


@dataclass(frozen=True)
class Stored:
    """What the database holds for a region. `clouds` has its last checkpoint, by digest."""

    region: Region
    id: int
    history: History
    run: Run | None
    clouds: dict[str, Cloud]
    notes: Notes
    neighbours: dict[str, float]


@dataclass(frozen=True)
class Snapshot:
    """`version` names the monitor's last change, and `batch` its last observations."""

    database: Database
    monitor: StoredMonitor
    version: int
    batch: int

    def read(self, keys: Sequence[str]) -> list[Stored]:
        ids = [self.monitor.region_ids[key] for key in keys]
        with self.database.reading() as connection:
            tables = histories.load(connection, ids, self.batch)
            stored_runs = runs.load_many(connection, ids, ENGINE_VERSION)
            clouds = runs.newest_clouds(connection, stored_runs)
            noted = bulletins.notes(connection, ids)
        found = []
        for key, region_id in zip(keys, ids, strict=True):
            row = noted.get(region_id)
            # Finding neighbours looks at every region, so it is done once for a configuration.
            is_known = row and row.configuration == self.monitor.revision
            neighbours = (
                dict(row.neighbours) if row and is_known else self._coupling().neighbours(key)
            )
            stored = tables[region_id], stored_runs.get(region_id), clouds.get(region_id, {})
            notes = row.notes if row else {}
            found.append(Stored(self.monitor.regions[key], region_id, *stored, notes, neighbours))
        return found

    def member(self, stored: Stored) -> Member | None:
        """None while the target has no value."""
        revisions = histories.revisions_of(self.monitor, stored.history.table)
        analysis = RegionAnalysis.of(
            self.monitor.configuration, stored.region, revisions, stored.notes
        )
        if analysis is None:
            return None
        return Member(analysis, stored.run, cache(partial(self._cloud, stored)))

    def bulletins(self, keys: set[str]) -> tuple[dict[str, Bulletin], list[str]]:
        """Those of the regions that have data, and the keys of any that are unreadable."""
        ids = {self.monitor.region_ids[key]: key for key in keys}
        with self.database.reading() as connection:
            rows = {
                ids[it.region_id]: it for it in bulletins.pressures(connection, ids) if it.pressure
            }
        found = {
            key: Bulletin(row.first_day, pressure[0], row.through)
            for key, row in rows.items()
            if (pressure := unpack_doubles(row.pressure)) is not None
        }
        return found, sorted(rows.keys() - found.keys())

    def _coupling(self) -> CouplingTable | Gravity:
        return self.monitor.kept("coupling", lambda: coupling_of(self.monitor.configuration))

    def _cloud(self, stored: Stored, digest: str) -> Cloud | None:
        if digest in stored.clouds:
            return stored.clouds[digest]
        with self.database.reading() as connection:
            return runs.load_cloud(connection, stored.id, digest)
