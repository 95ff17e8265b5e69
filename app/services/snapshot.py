"""A monitor's data as it stood at one moment, and the filtering of its regions."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sqlalchemy import Connection, Row

from app.domain.monitor import Region
from app.domain.series import Revisions
from app.filtering.particle_filter import Cloud
from app.services.analysis.group import Filtered, Member, filter_group, group_of
from app.services.analysis.region import ENGINE_VERSION, RegionAnalysis
from app.store import monitors, observations, runs
from app.store.database import Database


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
        self._group: set[str] = set()
        self._outcome: dict[str, Filtered] | Exception = {}

    def filter(self, region: Region) -> Filtered | None:
        """Bring the stored run up to date, which is cheap if it is. None if there is no data."""
        if region.key not in self._group:
            group = group_of(self.monitor.configuration, region)
            self._group, self._outcome = {each.key for each in group}, {}
            try:
                self._outcome = self._filter_group(group)
            except Exception as error:
                # Otherwise each region of a joint model would meet the same fault in its turn.
                self._outcome = error
        if isinstance(self._outcome, Exception):
            raise self._outcome
        return self._outcome.get(region.key)

    def _filter_group(self, group: Sequence[Region]) -> dict[str, Filtered]:
        members = {each.key: member for each in group if (member := self._member(each))}
        filtered = filter_group(list(members.values()))
        for key, each in filtered.items():
            update, stored = each.update, members[key].previous
            if update.days_filtered or not stored or stored.checkpoints != update.run.checkpoints:
                with self._database.writing() as connection:
                    if row := self.claim(connection, each.analysis.region):
                        runs.save(connection, row.id, update, ENGINE_VERSION)
            filtered[key] = replace(each, update=replace(update, new_clouds={}))
        return filtered

    def _member(self, region: Region) -> Member | None:
        region_id, configuration = self.rows[region.key].id, self.monitor.configuration
        with self._database.reading() as connection:
            versions = observations.versions(
                connection, self.monitor, region.key, through_batch=self._batch
            )
            stored = runs.load(connection, region_id, ENGINE_VERSION)
        revisions = Revisions.of(configuration.ranked_streams, versions)

        def load_cloud(digest: str) -> Cloud | None:
            with self._database.reading() as connection:
                return runs.load_cloud(connection, region_id, digest)

        analysis = RegionAnalysis.of(configuration, region, revisions)
        return Member(analysis, stored, load_cloud) if analysis else None

    def claim(self, connection: Connection, region: Region) -> Row[Any] | None:
        """Lock the region for writing, unless a job with newer data has written to it already."""
        current = monitors.lock_region(connection, self.rows[region.key].id)
        if current.filtered_version > self._version:
            return None
        monitors.update_region(connection, current.id, filtered_version=self._version)
        return current
