"""A monitor's data as it stood at one moment, and the filtering of its regions."""

from dataclasses import dataclass, replace
from typing import Any

from sqlalchemy import Connection, Row

from app.domain.monitor import Region
from app.domain.series import Revisions
from app.filtering.particle_filter import Cloud
from app.filtering.rollback import Update
from app.services.analysis.region import ENGINE_VERSION, RegionAnalysis
from app.store import monitors, observations, runs
from app.store.database import Database


@dataclass(frozen=True)
class Filtered:
    analysis: RegionAnalysis
    update: Update


class Snapshot:
    """`regions` has those with news first, so that their alarms wait for no other's forecast."""

    def __init__(self, database: Database, key: str) -> None:
        self._database = database
        with database.reading() as connection:
            self.monitor = monitors.get(connection, key)
            self.rows = {row.key: row for row in monitors.region_rows(connection, self.monitor.id)}
            self._batch = observations.latest_batch(connection, self.monitor.id)
        self._version = max(row.data_version for row in self.rows.values())
        self.pending = {key for key, row in self.rows.items() if monitors.is_pending(row)}
        self.regions = sorted(
            self.monitor.configuration.regions, key=lambda region: region.key not in self.pending
        )

    def filter(self, region: Region) -> Filtered | None:
        """Bring the stored run up to date, which is cheap if it is. None if there is no data."""
        region_id, configuration = self.rows[region.key].id, self.monitor.configuration
        with self._database.reading() as connection:
            versions = observations.versions(
                connection, self.monitor, region.key, through_batch=self._batch
            )
            stored = runs.load(connection, region_id, ENGINE_VERSION)
        revisions = Revisions.of(configuration.ranked_streams, versions)
        if (analysis := RegionAnalysis.of(configuration, region, revisions)) is None:
            return None

        def load_cloud(digest: str) -> Cloud | None:
            with self._database.reading() as connection:
                return runs.load_cloud(connection, region_id, digest)

        update = analysis.update(stored, load_cloud)
        if update.days_filtered or not stored or stored.checkpoints != update.run.checkpoints:
            with self._database.writing() as connection:
                if self.claim(connection, region):
                    runs.save(connection, region_id, update, ENGINE_VERSION)
        return Filtered(analysis, replace(update, new_clouds={}))

    def claim(self, connection: Connection, region: Region) -> Row[Any] | None:
        """Lock the region for writing, unless a job with newer data has written to it already."""
        current = monitors.lock_region(connection, self.rows[region.key].id)
        if current.filtered_version > self._version:
            return None
        monitors.update_region(connection, current.id, filtered_version=self._version)
        return current
