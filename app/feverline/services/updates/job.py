"""The worker's main job: bring a monitor's results up to date with its observations.

The job works on the data as it stood when it began; what arrives meanwhile has its own job. It
can be cut off, repeated or run twice at once: every write is guarded by that data's version.

It filters the regions whose data changed. Then it concludes those whose results rest on one that
was filtered since: the region itself, a neighbour, one of the panel, or one of its tree. A long
first load does both in several rounds, after a provisional one. Last, it scans for clusters and
pages for the events that it found.
"""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

from sqlalchemy import Connection

from feverline.domain.monitor import Region
from feverline.domain.strata import region_of
from feverline.epidemics.registry import registration_of
from feverline.forecasting.pool.recalibration import Recalibration
from feverline.pipeline.fusion import FusionInput, needs_reconciling, panel_of, recalibration_from
from feverline.pipeline.region import ENGINE_VERSION
from feverline.services.alarms.events import page_events
from feverline.services.alarms.recorder import AlarmRecorder
from feverline.services.installation import Installation
from feverline.services.monitors.flagging import flag_again
from feverline.services.notices.delivery import release_held
from feverline.services.updates.across_regions import factors_for, scan
from feverline.services.updates.kept import record_in
from feverline.services.updates.rounds import Round, provisional_round, rounds_of
from feverline.services.updates.shares import SharedStages
from feverline.services.updates.snapshot import Snapshot
from feverline.services.updates.stages import Stages, StoppedError
from feverline.store.database import Database
from feverline.store.monitors import monitors
from feverline.store.observations import observations
from feverline.store.results import results
from feverline.store.updates import fusion_inputs, runs
from feverline.store.updates.progress import (
    RegionProgress,
    claim,
    mark_all_changed,
    mark_changed,
    mark_settled,
    progress_of,
)

logger = logging.getLogger(__name__)

# With less to do, other processes would still be starting when the job is done.
_MOST_REGIONS_ALONE = 100
_MOST_NEW_OBSERVATIONS_ALONE = 10_000
# Another monitor's update in this process may have to wait for so many regions.
_BLOCK_HERE = 16
# These take about a minute to filter on two cores.
_MOST_OBSERVATIONS_IN_ONE_ROUND = 500_000
# Under the databases' limits on a statement's parameters.
_MOST_REGIONS_COUNTED = 5000

Progress = Mapping[str, RegionProgress]


def advance_monitor(
    installation: Installation,
    key: str,
    should_stop: Callable[[], bool] = lambda: False,
    *,
    has_helpers: bool = False,
) -> None:
    """`has_helpers` says that other processes will take the shares of a large update."""
    database = installation.database
    with database.reading() as connection:
        snapshot, progress = _look(database, connection, key)
    if failed := [each.id for each in progress.values() if each.error and each.needs_filtering]:
        # Under a new version, so that a recovery reaches the regions that rest on these.
        with database.writing() as connection:
            mark_changed(connection, monitors.get(connection, key, lock=True).id, failed)
            snapshot, progress = _look(database, connection, key)
    if any(each.is_pending for each in progress.values()):
        try:
            _Job(installation, snapshot, progress, should_stop, has_helpers).run()
        except StoppedError:
            return
    page_events(installation, key)
    release_held(installation, snapshot.monitor.id)


def queue_outdated(installation: Installation) -> None:
    """After an upgrade that changes results, have them and the flags computed again."""
    with installation.database.reading() as connection:
        outdated = runs.outdated_monitors(connection, ENGINE_VERSION)
    for key, monitor_id in outdated.items():
        with installation.database.writing() as connection:
            # Its configuration is not read, so that a damaged one keeps no worker from starting.
            mark_all_changed(connection, monitor_id)
            installation.jobs.advance(connection, key)
        try:
            with installation.database.writing() as connection:
                monitor = monitors.get(connection, key, lock=True)
                flag_again(connection, monitor, monitor.regions)
        except ValueError:
            logger.exception("The quality flags of monitor %r could not be renewed", key)


class _Job:
    def __init__(
        self,
        installation: Installation,
        snapshot: Snapshot,
        progress: Progress,
        should_stop: Callable[[], bool],
        has_helpers: bool,
    ) -> None:
        self._installation, self._database = installation, installation.database
        self._snapshot, self._monitor, self._before = snapshot, snapshot.monitor, progress
        self._keys = [key for key in self._monitor.strata if progress[key].changed]
        self._pending = {key for key, each in progress.items() if each.is_pending}
        self._is_joint = registration_of(self._monitor.configuration).is_joint
        self._changed = [key for key in self._keys if progress[key].needs_filtering]
        self._here = Stages(installation, snapshot, should_stop, at_once=_BLOCK_HERE, leads=True)
        self._shared: Stages | SharedStages
        if has_helpers:
            is_long = self._has_unfiltered(self._changed, _MOST_NEW_OBSERVATIONS_ALONE)
            self._shared = SharedStages(installation, snapshot, should_stop, has_histories=is_long)
        else:
            self._shared = Stages(installation, snapshot, should_stop, at_once=_BLOCK_HERE)

    def run(self) -> None:
        keys, changed = self._keys, self._changed
        usable, due, panel_version = set(keys), list[str](), 0
        rounds: Iterable[Round] = [Round(changed, list(self._monitor.strata))]
        if not self._is_joint and self._has_unfiltered(changed, _MOST_OBSERVATIONS_IN_ONE_ROUND):
            done = self._show_first_regions(set(changed))
            rounds = rounds_of(self._monitor.configuration, [k for k in changed if k not in done])
        for to_filter, ready in rounds:
            progress, failed = self._filter(to_filter)
            usable -= failed
            panel = self._panel(usable)
            panel_version = max((progress[key].filtered for key in panel), default=0)
            if due := self._due([key for key in ready if key in usable], progress, panel_version):
                recalibration = self._recalibration(panel, panel_version)
                factors = factors_for(self._snapshot, due, recalibration)
                self._stages_for(due).conclude(due, self._pending, recalibration, factors)
        scan(self._installation, self._snapshot)
        progress = self._progress()
        unfinished = (set(keys) - usable) | set(self._due(due, progress, panel_version))
        # If a share of regions without news failed, only the others' being pending brings a retry.
        if all(progress[key].is_pending for key in unfinished):
            self._settle(unfinished)

    def _filter(self, keys: Sequence[str]) -> tuple[Progress, set[str]]:
        """Also returns those that failed."""
        if keys:
            self._stages_for(keys).filter(self._keys if self._is_joint else keys)
        progress = self._progress()
        left = {key for key in keys if progress[key].filtered < self._snapshot.version}
        if any(not progress[key].error for key in left):
            # A share failed or was cancelled, or the configuration has changed.
            raise StoppedError
        return progress, left

    def _show_first_regions(self, changed: set[str]) -> set[str]:
        """Without waiting for the panel. They stay due. Returns those that it filtered."""
        to_filter, ready = provisional_round(self._monitor.configuration)
        if any(self._before[key].filtered for key in ready):
            return set()
        to_filter = [key for key in to_filter if key in changed]
        done = set(to_filter) - self._filter(to_filter)[1]
        heard = self._heard_from(self._panel(done))
        recalibration = recalibration_from(self._monitor.configuration, heard)
        ready = [key for key in ready if key in done]
        self._here.conclude(ready, (), recalibration, {}, is_final=False)
        return done

    def _stages_for(self, keys: Sequence[str]) -> Stages | SharedStages:
        if self._is_joint:
            return self._here
        if len(keys) > _MOST_REGIONS_ALONE:
            return self._shared
        is_long = len(keys) > 1 and self._has_unfiltered(keys, _MOST_NEW_OBSERVATIONS_ALONE)
        return self._shared if is_long else self._here

    def _has_unfiltered(self, keys: Sequence[str], enough: int) -> bool:
        """Whether so many of their observations must be filtered from the start."""
        ids = [self._before[key].id for key in keys[:_MOST_REGIONS_COUNTED]]
        with self._database.reading() as connection:
            return runs.observations_without_run(connection, ids, ENGINE_VERSION, enough) >= enough

    def _panel(self, keys: set[str]) -> list[str]:
        if self._is_joint:
            return [key for key in self._monitor.strata if key in keys]
        return [each.key for each in panel_of(self._monitor.configuration) if each.key in keys]

    def _due(self, keys: Sequence[str], progress: Progress, panel_version: int) -> list[str]:
        """Those with news come first, the likeliest to alarm foremost. They wait for no other."""
        hierarchy, of_trees = self._monitor.hierarchy, defaultdict[str, int](int)
        for key in self._monitor.strata if needs_reconciling(self._monitor.configuration) else ():
            root = hierarchy.lineage(key)[-1]
            of_trees[root] = max(of_trees[root], progress[key].filtered)

        def rests_on(key: str) -> int:
            near = (progress[other].filtered for other, _ in progress[key].neighbours or ())
            return max(
                panel_version, progress[key].filtered, of_trees[hierarchy.lineage(key)[-1]], *near
            )

        due = [key for key in keys if progress[key].concluded < rests_on(key)]
        # A region's groups stay together, since each reads what all of them sum to.
        urgencies = defaultdict[str, float](float)
        for key in due:
            urgencies[region_of(key)] = max(urgencies[region_of(key)], progress[key].urgency or 0)
        return sorted(due, key=lambda key: (key not in self._pending, -urgencies[region_of(key)]))

    def _recalibration(self, panel: Sequence[str], version: int) -> Recalibration:
        with self._database.reading() as connection:
            stored = fusion_inputs.load_recalibration(connection, self._monitor.id, version)
        if stored and (learned := Recalibration.from_lists(stored)):
            return learned
        heard = self._heard_from(panel)
        learned = recalibration_from(self._monitor.configuration, heard)
        with self._locked() as connection:
            fusion_inputs.save_recalibration(
                connection, self._monitor.id, version, learned.as_lists()
            )
        return learned

    def _heard_from(self, panel: Sequence[str]) -> dict[str, FusionInput]:
        """As filtering stored it. What is lost, or new to the panel, is worked out here."""
        heard, _ = self._snapshot.fusion_inputs(set(panel))
        if registration_of(self._monitor.configuration).is_pooled:
            stored = self._snapshot.states("panel_record", heard)
            heard = {
                key: replace(heard[key], record=record_in(it)[0]) for key, it in stored.items()
            }
        return heard | self._here.fresh_fusion_inputs([key for key in panel if key not in heard])

    def _settle(self, unfinished: set[str]) -> None:
        """Only now has every region's news reached the others' results."""
        done = [self._before[key] for key in sorted(self._pending - unfinished)]
        if done:
            with self._locked() as connection:
                monitors.lock_regions(connection, [each.id for each in done])
                for each in done:
                    if each.key not in self._monitor.strata:
                        self._retire(connection, each)
                mark_settled(connection, {each.id: each.changed for each in done})

    def _retire(self, connection: Connection, left: RegionProgress) -> None:
        """For a region that has left the configuration."""
        if claim(connection, [left.id], self._snapshot.version):
            runs.remove(connection, left.id)
            fusion_inputs.remove(connection, [left.id])
            results.save(connection, {left.id: None}, self._snapshot.version)
            region = Region.model_construct(key=left.key, population=1)
            AlarmRecorder(self._installation, connection, self._monitor, region).close()

    def _progress(self) -> Progress:
        with self._database.reading() as connection:
            return progress_of(connection, self._monitor.id)

    @contextmanager
    def _locked(self) -> Iterator[Connection]:
        with self._database.writing() as connection:
            monitors.get(connection, self._monitor.key, lock=True)
            yield connection


def _look(database: Database, connection: Connection, key: str) -> tuple[Snapshot, Progress]:
    monitor = monitors.get(connection, key)
    progress = progress_of(connection, monitor.id)
    version = max(each.changed for each in progress.values())
    batch = observations.latest_batch(connection, monitor.id)
    return Snapshot(database, monitor, version, batch), progress
