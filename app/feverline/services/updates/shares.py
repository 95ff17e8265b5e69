"""Sharing a stage of a large update among processes, on one machine or on many."""

import json
import os
import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

from feverline.forecasting.pool.recalibration import Recalibration
from feverline.pipeline.fusion import Factors
from feverline.services.installation import Installation
from feverline.services.updates.snapshot import Snapshot
from feverline.services.updates.stages import Stages, StoppedError
from feverline.store.monitors import monitors
from feverline.store.updates import progress

_MOST_CORES = 8
# In regions. The engine spends about as long on a share as a new day takes for two or three. A
# region's whole history takes thirty times as long, and its checkpoints wait in memory.
_LARGEST_SHARE, _LARGEST_SHARE_OF_HISTORIES = 50, 25
# Enough to keep all helpers busy until near the end, also those of a few more machines.
_LEAST_SHARES, _SHARES_A_CORE = 12, 3
_POLL_SECONDS, _LONGEST_POLL_SECONDS = 0.02, 0.5


@dataclass(frozen=True)
class _Task:
    """Without a `recalibration` the regions are to be filtered; with one, concluded."""

    monitor: str
    revision: str | None
    version: int
    batch: int
    regions: list[str]
    with_news: list[str]
    recalibration: list[Any] | None
    factors: Factors = field(default_factory=dict)


def usable_cores() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, _MOST_CORES)


class SharedStages:
    """`Stages`, as jobs for the helpers. Each call waits for its jobs to end, well or badly."""

    def __init__(
        self,
        installation: Installation,
        snapshot: Snapshot,
        should_stop: Callable[[], bool],
        *,
        has_histories: bool,
    ) -> None:
        """`has_histories` says that many regions are to be filtered from their start."""
        self._largest = _LARGEST_SHARE_OF_HISTORIES if has_histories else _LARGEST_SHARE
        self._wanted = max(_LEAST_SHARES, _SHARES_A_CORE * usable_cores()) * (1 + has_histories)
        self._installation, self._snapshot, self._should_stop = installation, snapshot, should_stop

    def filter(self, keys: Sequence[str]) -> None:
        self._share(keys, (), None, {})

    def conclude(
        self,
        keys: Sequence[str],
        with_news: Collection[str],
        recalibration: Recalibration,
        factors: Factors,
    ) -> None:
        self._share(keys, with_news, recalibration.as_lists(), factors)

    def _share(
        self,
        keys: Sequence[str],
        with_news: Collection[str],
        recalibration: list[Any] | None,
        factors: Factors,
    ) -> None:
        snapshot, jobs = self._snapshot, self._installation.jobs
        size = min(max(1, len(keys) // self._wanted), self._largest)
        about = snapshot.monitor.key, snapshot.monitor.revision, snapshot.version, snapshot.batch
        tasks = [
            _Task(
                *about,
                some,
                [key for key in some if key in with_news],
                recalibration,
                {key: factors[key] for key in some if key in factors},
            )
            for start in range(0, len(keys), size)
            for some in [list(keys[start : start + size])]
        ]
        shares = [json.dumps(vars(task)) for task in tasks]
        # Those of an earlier job, which was cut off or gave way.
        jobs.cancel_waiting_shares(snapshot.monitor.id)
        with snapshot.database.writing() as connection:
            jobs.share(connection, snapshot.monitor.id, shares)
        without_news = sum(not task.with_news for task in tasks) if with_news else 0
        while not self._should_stop():
            if not (left := jobs.shares_left(snapshot.monitor.id)):
                return
            if left <= without_news and self._is_overtaken(len(with_news)):
                break
            time.sleep(min(left * _POLL_SECONDS, _LONGEST_POLL_SECONDS))
        raise StoppedError

    def _is_overtaken(self, with_news: int) -> bool:
        """Newer reports should not wait for forecasts that they are about to outdate.

        They must outnumber this job's, which the next inherits. So a trickle stops no job for ever.
        """
        monitor_id, version = self._snapshot.monitor.id, self._snapshot.version
        with self._snapshot.database.reading() as connection:
            return progress.count_changed_since(connection, monitor_id, version) > with_news


def do_share(installation: Installation, share: str) -> None:
    """Filter or conclude its regions. Like the whole update, it can be cut off or repeated."""
    task, database = _Task(**json.loads(share)), installation.database
    with database.reading() as connection:
        monitor = monitors.get(connection, task.monitor)
    # A changed configuration has its own update coming.
    if monitor.revision != task.revision:
        return
    snapshot = Snapshot(database, monitor, task.version, task.batch)
    stages = Stages(installation, snapshot, lambda: False, at_once=_LARGEST_SHARE)
    if task.recalibration is None:
        stages.filter(task.regions)
    elif recalibration := Recalibration.from_lists(task.recalibration):
        stages.conclude(task.regions, task.with_news, recalibration, task.factors)
