"""Asking the worker for a replay, and the worker's side of it. Pages never filter."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import partial
from hashlib import sha256
from typing import Any, Unpack

from feverline.domain.strata import group_of, stratum_key
from feverline.pipeline.region import ENGINE_VERSION
from feverline.services.installation import Installation
from feverline.services.replays.time_travel import replay_day
from feverline.services.replays.track_record import score_past
from feverline.services.replays.whole_area import replay_whole
from feverline.store.monitors import monitors
from feverline.store.monitors.monitors import PerConfiguration, StoredMonitor
from feverline.store.observations import observations
from feverline.store.replays import requests
from feverline.store.replays.requests import ReplayChange, ReplayRecord, ReplayScope

logger = logging.getLogger(__name__)

# Raise this with any change to what a stored result holds.
_FORMAT = 1
_MOST_UNDER_WAY = 20
_PRESUMED_LOST_AFTER = timedelta(minutes=15)
_RETRY_AFTER = timedelta(minutes=1)
_WHOLE_RENEWED_AFTER = timedelta(seconds=10)
# Summing so many takes about as long as starting a process.
_MOST_STRATA_IN_A_SHORT_ONE = 300
_PROGRESS_SECONDS = 1.0

Later = Callable[[Callable[[], None]], object]


@dataclass(frozen=True)
class Answer:
    """While newer data is being replayed, there is both a `result` and `progress`."""

    result: dict[str, Any] | None
    finished_at: datetime | None
    is_behind: bool
    progress: float | None
    has_failed: bool


def ask_for_day(
    installation: Installation, monitor: StoredMonitor, region: str, day: date
) -> Answer:
    key = f"{monitor.id}:{monitor.region_id(region)}:{day}"
    return _ask(installation, monitor, key, _RETRY_AFTER, ReplayScope(region=region, date=day))


def ask_for_record(
    installation: Installation, monitor: StoredMonitor, weeks: int, *, at_once: bool = False
) -> Answer:
    """It takes minutes, so new data alone renews it at most twice a day."""
    patience = timedelta() if at_once else timedelta(hours=12)
    return _ask(installation, monitor, f"{monitor.id}:{weeks}", patience, ReplayScope(weeks=weeks))


def ask_for_whole(
    installation: Installation,
    monitor: StoredMonitor,
    group: str,
    later: Later,
    *,
    is_busy: bool = False,
) -> Answer:
    """A page that does not depend on the answer must not wait to write, so it asks `later`."""
    patience = _WHOLE_RENEWED_AFTER + is_busy * wait_between_sums(monitor)
    scope = ReplayScope(region=stratum_key("", group))
    key = f"{monitor.id}:whole:{group}"
    return _ask(installation, monitor, key, patience, scope, later)


def wait_between_sums(monitor: StoredMonitor) -> timedelta:
    """During an update: some twenty times as long as it takes to sum all the regions."""
    return timedelta(seconds=len(monitor.strata) / 10)


def current_whole(installation: Installation, monitor: StoredMonitor) -> dict[str, Any]:
    """For a report that is being issued, which cannot wait for the worker or be behind."""
    answer = ask_for_whole(installation, monitor, "", later=lambda _: None)
    if answer.result is not None and not answer.is_behind:
        return answer.result
    return replay_whole(installation.database, monitor, "", installation.clock().date())


def _ask(
    installation: Installation,
    monitor: StoredMonitor,
    key: str,
    patience: timedelta,
    scope: ReplayScope,
    later: Later = lambda ask: ask(),
) -> Answer:
    now, ask = installation.clock(), partial(_request, installation, monitor, key, scope)
    with installation.database.reading() as connection:
        request = requests.find(connection, key)
        batch = observations.latest_batch(connection, monitor.id)
    if request is None:
        later(ask)
        return Answer(None, None, False, 0.0, False)
    result = request.result if request.settings == _SETTINGS.of(monitor) else None
    is_behind, progress = request.batch != batch, request.progress
    if progress is not None:
        is_due = now - request.asked_at > _PRESUMED_LOST_AFTER
    elif request.error:
        is_due = now - request.asked_at > _RETRY_AFTER
    else:
        is_old = request.finished_at is None or now - request.finished_at >= patience
        is_due = result is None or (is_behind and (not result or is_old))
    if is_due:
        later(ask)
        progress = progress or 0.0
    return Answer(
        result, request.finished_at, is_behind, progress, bool(request.error) and not is_due
    )


def _request(
    installation: Installation, monitor: StoredMonitor, key: str, scope: ReplayScope
) -> None:
    """With too many under way, nothing is asked; the page that waits will ask again."""
    now = installation.clock()
    asked = ReplayChange(asked_at=now, progress=0.0, error=None)
    with installation.database.writing() as connection:
        monitors.get(connection, monitor.key, lock=True)
        if requests.under_way(connection, now - _PRESUMED_LOST_AFTER) < _MOST_UNDER_WAY:
            if not requests.change(connection, key, **asked):
                requests.add(connection, key, monitor.key, scope, **asked)
            installation.jobs.look_back(connection, key)


class _StoppedError(Exception):
    pass


def is_long(installation: Installation, key: str) -> bool:
    """Whether it is still to do, and reads every region of a large monitor."""
    with installation.database.reading() as connection:
        request = requests.find(connection, key)
        if request is None or request.progress is None or request.date:
            return False
        return len(monitors.get(connection, request.monitor).strata) > _MOST_STRATA_IN_A_SHORT_ONE


def look_back(
    installation: Installation, key: str, should_stop: Callable[[], bool] = lambda: False
) -> None:
    database, noted = installation.database, time.monotonic()

    def note(**columns: Unpack[ReplayChange]) -> None:
        with database.writing() as connection:
            requests.change(connection, key, **columns)

    def on_progress(share: float) -> None:
        nonlocal noted
        if should_stop():
            raise _StoppedError
        if time.monotonic() - noted >= _PROGRESS_SECONDS:
            noted = time.monotonic()
            note(progress=share, asked_at=installation.clock())

    with database.reading() as connection:
        request = requests.find(connection, key)
        if request is None or request.progress is None:
            return
        monitor = monitors.get(connection, request.monitor)
        batch = observations.latest_batch(connection, monitor.id)
    try:
        result = _work(installation, monitor, request, on_progress)
    except _StoppedError:
        note(progress=None)
    except Exception as error:
        logger.exception("Replaying the past of monitor %r failed", monitor.key)
        note(progress=None, error=type(error).__name__, asked_at=installation.clock())
    else:
        note(
            progress=None,
            result=result,
            finished_at=installation.clock(),
            settings=_SETTINGS.of(monitor),
            batch=batch,
        )


def _work(
    installation: Installation,
    monitor: StoredMonitor,
    request: ReplayRecord,
    on_progress: Callable[[float], None],
) -> dict[str, Any]:
    if request.weeks:
        return score_past(installation.database, monitor, request.weeks, on_progress)
    if request.region is None or request.date is None:
        group, today = group_of(request.region or ""), installation.clock().date()
        return replay_whole(installation.database, monitor, group, today)
    return replay_day(installation.database, monitor, request.region, request.date, on_progress)


def _settings_of(monitor: StoredMonitor) -> str:
    text = f"{_FORMAT} {ENGINE_VERSION} {monitor.configuration.model_dump_json(exclude={'name'})}"
    return sha256(text.encode()).hexdigest()


_SETTINGS = PerConfiguration(_settings_of)
