"""The worker's main job: bring a monitor's results up to date with its observations.

The job works on the data as it stood when it began; what arrives meanwhile has its own job. It
can be cut off, repeated or run twice at once: every write is guarded by that data's version.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sqlalchemy.exc import OperationalError

from app.detection.live_map import DetectionMap, MapParameters
from app.domain.monitor import Region
from app.services import maps
from app.services.alarming import AlarmBook
from app.services.analysis.fusion import Bulletin, Fusion
from app.services.analysis.group import Filtered
from app.services.analysis.region import ENGINE_VERSION
from app.services.conclusions import conclude
from app.services.delivery import release_held
from app.services.installation import Installation
from app.services.snapshot import Snapshot
from app.store import monitors, results, runs

logger = logging.getLogger(__name__)

# Beyond this many, regions are read from the database twice, so that memory has a bound.
_MOST_REGIONS_KEPT = 200


def advance_monitor(
    installation: Installation, key: str, should_stop: Callable[[], bool] = lambda: False
) -> None:
    snapshot = Snapshot(installation.database, key)
    if not snapshot.pending:
        release_held(installation, snapshot.monitor.id)
        return
    job, bulletins = _Job(installation, snapshot), {}
    for region in snapshot.regions:
        if should_stop():
            return
        with job.isolating(region):
            if bulletin := job.bulletin(region):
                bulletins[region.key] = bulletin
    fusion = Fusion(snapshot.monitor.configuration, bulletins)
    for region in snapshot.regions:
        if should_stop():
            return
        if region.key not in job.failed:
            with job.isolating(region):
                job.conclude(region, fusion)
    job.settle()
    release_held(installation, snapshot.monitor.id)


def queue_outdated(installation: Installation) -> None:
    """After an upgrade that changes results, have them computed again."""
    with installation.database.writing() as connection:
        for key in sorted(runs.outdated_monitors(connection, ENGINE_VERSION)):
            monitor = monitors.get(connection, key, lock=True)
            monitors.mark_changed(connection, monitor.id, monitor.region_ids.values())
            installation.jobs.advance(connection, key)


class _Job:
    def __init__(self, installation: Installation, snapshot: Snapshot) -> None:
        self._installation, self._database = installation, installation.database
        self._snapshot, self._monitor = snapshot, snapshot.monitor
        self.failed: set[str] = set()
        self._maps: dict[MapParameters, DetectionMap] = {}
        self._kept: dict[str, Filtered] = {}

    @contextmanager
    def isolating(self, region: Region) -> Iterator[None]:
        """A region that fails stays pending and says so; the others carry on."""
        try:
            yield
        except OperationalError:
            raise
        except Exception as error:
            logger.exception("Region %r of monitor %r failed", region.key, self._monitor.key)
            self.failed.add(region.key)
            with self._database.writing() as connection:
                region_id = self._monitor.region_ids[region.key]
                monitors.update_region(connection, region_id, error=type(error).__name__)

    def bulletin(self, region: Region) -> Bulletin | None:
        if (filtered := self._snapshot.filter(region)) is None:
            return None
        if len(self._kept) < _MOST_REGIONS_KEPT:
            self._kept[region.key] = filtered
        return filtered.analysis.bulletin(filtered.update)

    def conclude(self, region: Region, fusion: Fusion) -> None:
        has_news = region.key in self._snapshot.pending
        filtered = self._kept.pop(region.key, None) or self._snapshot.filter(region)
        if filtered is None:
            if has_news:
                self._empty(region)
            return
        found = conclude(filtered, fusion, self._map)
        parts = found.as_stored()
        with self._database.writing() as connection:
            if row := self._snapshot.claim(connection, region):
                results.save(connection, row.id, parts)
                book = AlarmBook(self._installation, connection, self._monitor, region)
                book.record(found.verdict, found.summary, row.decided_through, has_news=has_news)

    def settle(self) -> None:
        """Only now has every region's news reached the others' forecasts."""
        snapshot = self._snapshot
        for key in snapshot.pending - {region.key for region in snapshot.regions}:
            self._empty(Region(key=key, population=1))
        if done := [snapshot.rows[key] for key in sorted(snapshot.pending - self.failed)]:
            with self._database.writing() as connection:
                monitors.get(connection, self._monitor.key, lock=True)
                monitors.mark_settled(connection, {row.id: row.data_version for row in done})
        for parameters, used in self._maps.items():
            if used.method != "srmc":
                maps.request_map(self._installation, parameters)

    def _map(self, parameters: MapParameters) -> DetectionMap:
        if parameters not in self._maps:
            with self._database.reading() as connection:
                self._maps[parameters] = maps.find_map(connection, parameters)
        return self._maps[parameters]

    def _empty(self, region: Region) -> None:
        """For a region that has no data, or has left the configuration."""
        with self._database.writing() as connection:
            if row := self._snapshot.claim(connection, region):
                runs.remove(connection, row.id, keep=[])
                results.save(connection, row.id, None)
                AlarmBook(self._installation, connection, self._monitor, region).close()
