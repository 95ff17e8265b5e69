"""The worker's main job: bring a monitor's results up to date with its observations.

The job works on the data as it stood when it began; what arrives meanwhile has its own job. It
can be cut off, repeated or run twice at once: every write is guarded by that data's version.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from sqlalchemy import Connection, Row
from sqlalchemy.exc import OperationalError

from app.detection.live_map import DetectionMap, MapParameters
from app.domain.monitor import Region
from app.domain.series import Revisions
from app.filtering.particle_filter import Cloud
from app.filtering.rollback import Update
from app.services import alarming, documents, maps
from app.services.analysis.fusion import Bulletin, Fusion
from app.services.analysis.region import ENGINE_VERSION, RegionAnalysis
from app.services.analysis.track import Track
from app.services.analysis.verdict import Verdict
from app.services.installation import Installation
from app.store import monitors, observations, results, runs

logger = logging.getLogger(__name__)

# Beyond this many, regions are read from the database twice, so that memory has a bound.
_MOST_REGIONS_KEPT = 200


@dataclass(frozen=True)
class _Filtered:
    analysis: RegionAnalysis
    update: Update


def advance_monitor(
    installation: Installation, key: str, should_stop: Callable[[], bool] = lambda: False
) -> None:
    job = _Job(installation, key)
    if not job.pending:
        return
    # Regions with news come first, so that their alarms do not wait for the others' forecasts.
    regions = sorted(job.monitor.configuration.regions, key=lambda it: it.key not in job.pending)
    bulletins = {}
    for region in regions:
        if should_stop():
            return
        with job.isolating(region):
            if bulletin := job.bulletin(region):
                bulletins[region.key] = bulletin
    fusion = Fusion(job.monitor.configuration, bulletins)
    for region in regions:
        if should_stop():
            return
        if region.key not in job.failed:
            with job.isolating(region):
                job.conclude(region, fusion)
    job.settle()


def queue_outdated(installation: Installation) -> None:
    """After an upgrade that changes results, have them computed again."""
    with installation.database.writing() as connection:
        for key in sorted(runs.outdated_monitors(connection, ENGINE_VERSION)):
            monitor = monitors.get(connection, key, lock=True)
            monitors.mark_changed(connection, monitor.id, monitor.region_ids.values())
            installation.jobs.advance(connection, key)


class _Job:
    def __init__(self, installation: Installation, key: str) -> None:
        self._installation, self._database = installation, installation.database
        with self._database.reading() as connection:
            self.monitor = monitors.get(connection, key)
            self._rows = {row.key: row for row in monitors.region_rows(connection, self.monitor.id)}
            self._batch = observations.latest_batch(connection, self.monitor.id)
        self._version = max(row.data_version for row in self._rows.values())
        self.pending = {key for key, row in self._rows.items() if monitors.is_pending(row)}
        self.failed: set[str] = set()
        self._maps: dict[MapParameters, DetectionMap] = {}
        self._kept: dict[str, _Filtered] = {}

    @contextmanager
    def isolating(self, region: Region) -> Iterator[None]:
        """A region that fails stays pending and says so; the others carry on."""
        try:
            yield
        except OperationalError:
            raise
        except Exception as error:
            logger.exception("Region %r of monitor %r failed", region.key, self.monitor.key)
            self.failed.add(region.key)
            with self._database.writing() as connection:
                region_id = self._rows[region.key].id
                monitors.update_region(connection, region_id, error=type(error).__name__)

    def bulletin(self, region: Region) -> Bulletin | None:
        if (filtered := self._filter(region)) is None:
            return None
        if len(self._kept) < _MOST_REGIONS_KEPT:
            self._kept[region.key] = filtered
        return filtered.analysis.bulletin(filtered.update)

    def conclude(self, region: Region, fusion: Fusion) -> None:
        row = self._rows[region.key]
        filtered = self._kept.pop(region.key, None) or self._filter(region)
        if filtered is None:
            self._empty(row, region)
            return
        analysis, track = filtered.analysis, Track.of(filtered.update.run)
        outlook = analysis.outlook(filtered.update, fusion)
        verdict = Verdict(analysis, track, fusion, self._map)
        summary = documents.summary_of(analysis, track, outlook, verdict)
        parts: dict[results.Part, results.Document] = {
            "summary": summary.model_dump(mode="json"),
            "forecast": documents.forecast_of(outlook).model_dump(mode="json"),
            "peak": documents.peak_of(outlook.peak).model_dump(mode="json"),
        }
        with self._database.writing() as connection:
            if current := self._claim(connection, row):
                results.save(connection, row.id, parts)
                book = alarming.AlarmBook(self._installation, connection, self.monitor, region)
                has_news = region.key in self.pending
                book.record(verdict, summary, current.decided_through, has_news=has_news)

    def settle(self) -> None:
        """Only now has every region's news reached the others' forecasts."""
        configured = {region.key for region in self.monitor.configuration.regions}
        for key in self.pending - configured:
            self._empty(self._rows[key], Region(key=key, population=1))
        done = [self._rows[key] for key in sorted(self.pending - self.failed)]
        if done:
            with self._database.writing() as connection:
                monitors.get(connection, self.monitor.key, lock=True)
                monitors.mark_settled(connection, {row.id: row.data_version for row in done})
        for parameters, used in self._maps.items():
            if used.method != "srmc":
                maps.request_map(self._installation, parameters)

    def _map(self, parameters: MapParameters) -> DetectionMap:
        if parameters not in self._maps:
            with self._database.reading() as connection:
                self._maps[parameters] = maps.find_map(connection, parameters)
        return self._maps[parameters]

    def _filter(self, region: Region) -> _Filtered | None:
        """Cheap when the stored run is up to date."""
        row, configuration = self._rows[region.key], self.monitor.configuration
        with self._database.reading() as connection:
            versions = observations.versions(
                connection, self.monitor, region.key, through_batch=self._batch
            )
            stored = runs.load(connection, row.id, ENGINE_VERSION)
        revisions = Revisions.of(configuration.ranked_streams, versions)
        analysis = RegionAnalysis.of(configuration, region, revisions)
        if analysis is None:
            return None

        def load_cloud(digest: str) -> Cloud | None:
            with self._database.reading() as connection:
                return runs.load_cloud(connection, row.id, digest)

        update = analysis.update(stored, load_cloud)
        if update.days_filtered or not stored or stored.checkpoints != update.run.checkpoints:
            with self._database.writing() as connection:
                if self._claim(connection, row):
                    runs.save(connection, row.id, update, ENGINE_VERSION)
        return _Filtered(analysis, replace(update, new_clouds={}))

    def _empty(self, row: Row[Any], region: Region) -> None:
        """For a region that has no data, or has left the configuration."""
        if row.key not in self.pending:
            return
        with self._database.writing() as connection:
            if self._claim(connection, row):
                runs.remove(connection, row.id, keep=[])
                results.save(connection, row.id, None)
                alarming.AlarmBook(self._installation, connection, self.monitor, region).close()

    def _claim(self, connection: Connection, row: Row[Any]) -> Row[Any] | None:
        """Lock the region, unless a job with newer data has written to it already."""
        current = monitors.lock_region(connection, row.id)
        if current.filtered_version > self._version:
            return None
        monitors.update_region(connection, row.id, filtered_version=self._version)
        return current
