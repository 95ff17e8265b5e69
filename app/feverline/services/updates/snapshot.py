"""A monitor's data as it stood at one moment."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, partial

from feverline.detection.excess.memory import ExcessMemory
from feverline.detection.neighbours import coupling_of
from feverline.domain.monitor import Region
from feverline.domain.strata import group_of, region_of
from feverline.epidemics.reporting.learning_cache import Notes
from feverline.filtering.particle_filter import Cloud
from feverline.filtering.rollback import Run
from feverline.pipeline.aggregation import Sums
from feverline.pipeline.filter_regions import Member
from feverline.pipeline.fusion import FusionInput
from feverline.pipeline.region import ENGINE_VERSION, RegionAnalysis
from feverline.services.observations.summed import load_sums
from feverline.services.updates.kept import excess_memory_in
from feverline.store.database import Database
from feverline.store.monitors.monitors import PerConfiguration, StoredMonitor
from feverline.store.observations.array_cache import History
from feverline.store.packing import unpack_doubles
from feverline.store.updates import fusion_inputs, running_state, runs
from feverline.store.updates.running_state import State

_COUPLING = PerConfiguration(lambda monitor: coupling_of(monitor.configuration))


@dataclass(frozen=True)
class StoredRegion:
    """What the database holds for a region. `clouds` has its last checkpoint, by digest."""

    region: Region
    id: int
    history: History
    run: Run | None
    clouds: dict[str, Cloud]
    notes: Notes
    neighbours: dict[str, float]
    sums: Sums
    excess_memory: ExcessMemory | None


@dataclass(frozen=True)
class Snapshot:
    """`version` names the monitor's last change, and `batch` its last observations."""

    database: Database
    monitor: StoredMonitor
    version: int
    batch: int

    def read(self, keys: Sequence[str]) -> list[StoredRegion]:
        ids = [self.monitor.region_ids[key] for key in keys]
        with self.database.reading() as connection:
            sums, tables = load_sums(connection, self.monitor, keys, self.batch)
            stored_runs = runs.load_many(connection, ids, ENGINE_VERSION)
            clouds = runs.newest_clouds(connection, stored_runs)
            noted = fusion_inputs.notes(connection, ids)
            excesses = running_state.load(connection, "excess", ids)
        found = []
        for key, region_id in zip(keys, ids, strict=True):
            row = noted.get(region_id)
            # Finding neighbours looks at every region, so it is done once for a configuration.
            is_known = row and row.configuration == self.monitor.revision
            neighbours = (
                dict(row.neighbours)
                if row and is_known
                else _COUPLING.of(self.monitor).neighbours(key)
            )
            stored = tables[key], stored_runs.get(region_id), clouds.get(region_id, {})
            notes = row.notes if row else {}
            memory = excess_memory_in(excesses[region_id]) if region_id in excesses else None
            region = self.monitor.strata[key]
            found.append(StoredRegion(region, region_id, *stored, notes, neighbours, sums, memory))
        return found

    def member(self, stored: StoredRegion) -> Member | None:
        """None while the target has no value."""
        key, sums = stored.region.key, stored.sums
        everyone = sums.of(region_of(key)) if group_of(key) else None
        analysis = RegionAnalysis.of(
            self.monitor.configuration, stored.region, sums.of(key), stored.notes, everyone
        )
        if analysis is None:
            return None
        analysis.excess_memory = stored.excess_memory
        return Member(analysis, stored.run, cache(partial(self._cloud, stored)))

    def fusion_inputs(self, keys: set[str]) -> tuple[dict[str, FusionInput], list[str]]:
        """Those of the regions that have data, and the keys of any that are unreadable."""
        ids = {self.monitor.region_ids[key]: key for key in keys}
        with self.database.reading() as connection:
            rows = {
                ids[it.region_id]: it
                for it in fusion_inputs.pressures(connection, ids)
                if it.pressure
            }
        found = {
            key: FusionInput(row.first_day, table[0], table[1:].sum(axis=0), row.through)
            for key, row in rows.items()
            if (table := unpack_doubles(row.pressure)) is not None
        }
        return found, sorted(rows.keys() - found.keys())

    def states(self, kind: running_state.Kind, keys: Iterable[str]) -> dict[str, State]:
        ids = {self.monitor.region_ids[key]: key for key in keys}
        with self.database.reading() as connection:
            return {ids[at]: it for at, it in running_state.load(connection, kind, ids).items()}

    def _cloud(self, stored: StoredRegion, digest: str) -> Cloud | None:
        if digest in stored.clouds:
            return stored.clouds[digest]
        with self.database.reading() as connection:
            return runs.load_cloud(connection, stored.id, digest)
