"""Running jobs. A process can hold one worker at a time."""

import gc
import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from dbos import DBOS
from sqlalchemy.exc import OperationalError

from feverline.services.installation import Installation
from feverline.services.notices.delivery import deliver_due
from feverline.services.observations.pulls import run_pull
from feverline.services.operations.heartbeat import send_heartbeat
from feverline.services.replays.jobs import is_long, look_back
from feverline.services.results.detection_maps import solve_map
from feverline.services.updates.job import advance_monitor, queue_outdated
from feverline.store import transient_errors
from feverline.store.operations import workers
from feverline.store.vault import LockedError
from feverline.worker.engine import configure_engine
from feverline.worker.helpers import keep_helpers, register_share_queue
from feverline.worker.housekeeping import Housekeeper
from feverline.worker.jobs import Jobs, listed
from feverline.worker.processes import run_in_a_child
from feverline.worker.queue import (
    ADVANCE,
    DELIVER,
    HEARTBEAT,
    LOOK_BACK,
    PULL,
    SOLVE,
    UNFINISHED,
)

logger = logging.getLogger(__name__)

# Polling is most of an idle worker's cost, so only what a page waits for is polled often.
_POLL_SECONDS = {ADVANCE: 0.1, DELIVER: 0.1, LOOK_BACK: 0.5}
# Two monitors, so that one's first load does not hold up another's alarms.
# A receiver that hangs takes one place, so there are more than an installation has webhooks.
_JOBS_AT_ONCE = {ADVANCE: 2, DELIVER: 256, HEARTBEAT: 1, SOLVE: 1, PULL: 4, LOOK_BACK: 2}
_SOLVE_WAITS_SECONDS = 30


@contextmanager
def running_worker(
    installation: Installation, address: str | None = None, *, has_helpers: bool = True
) -> Iterator[None]:
    """`address` is where the pages are served, for links, if no public URL is set."""
    origin = {"public_url": installation.settings.public_url or address}
    installation = replace(installation, settings=installation.settings.model_copy(update=origin))
    worker_id = workers.new_id()
    stopping = threading.Event()
    _encrypt_secrets(installation)
    with installation.database.writing() as connection:
        workers.beat(connection, worker_id, installation.clock())
    queue_outdated(installation)
    jobs = Jobs(installation, stopping)
    housekeeper = Housekeeper(installation, worker_id, jobs, stopping)
    helpers = threading.Thread(
        target=keep_helpers, args=(installation, worker_id, jobs, stopping), daemon=True
    )
    try:
        _launch(installation, worker_id, jobs, stopping, has_helpers)
        if has_helpers:
            helpers.start()
        housekeeper.start()
        logger.info("Worker %s has started", worker_id)
        yield
    finally:
        stopping.set()
        housekeeper.join()
        if helpers.is_alive():
            helpers.join()
        DBOS.destroy(destroy_registry=True, workflow_completion_timeout_sec=15)
        _retire(installation, worker_id)


def _retire(installation: Installation, worker_id: str) -> None:
    """So that others take over at once what it could not finish."""
    try:
        with installation.database.writing() as connection:
            workers.retire(connection, worker_id)
    except OperationalError as error:
        logger.warning("The worker could not sign off: %s", transient_errors.described(error))
    logger.info("Worker %s has stopped", worker_id)


def _encrypt_secrets(installation: Installation) -> None:
    """After an upgrade, or a change of key. A failure must not keep alarms from being raised."""
    try:
        installation.vault.renew()
    except (LockedError, OperationalError) as error:
        logger.error("Stored secrets may still be in the clear, or under an old key: %s", error)


def _advance(
    installation: Installation, key: str, stopping: threading.Event, has_helpers: bool
) -> None:
    advance_monitor(installation, key, stopping.is_set, has_helpers=has_helpers)
    # A region's analysis is a cycle of few objects and large arrays, which would linger.
    gc.collect(1)


def _solve_when_idle(installation: Installation, key: str, stopping: threading.Event) -> None:
    """Alarms come first, and the map's stand-in serves them meanwhile."""
    for _ in range(_SOLVE_WAITS_SECONDS):
        if not listed(UNFINISHED, ADVANCE, limit=1) or stopping.wait(1):
            break
    if not stopping.is_set():
        solve_map(installation, key)


def _look_back(
    installation: Installation, key: str, stopping: threading.Event, has_helpers: bool
) -> None:
    """In this process a long replay would slow every page, and keep the memory that it took."""
    if has_helpers and is_long(installation, key):
        run_in_a_child(installation.settings, look_back, key, stopping)
    else:
        look_back(installation, key, stopping.is_set)


def _launch(
    installation: Installation,
    worker_id: str,
    jobs: Jobs,
    stopping: threading.Event,
    has_helpers: bool,
) -> None:
    configure_engine(installation.database, worker_id, _JOBS_AT_ONCE)
    jobs.register(ADVANCE, lambda key: _advance(installation, key, stopping, has_helpers))
    jobs.register(DELIVER, lambda webhook: deliver_due(installation, int(webhook), stopping.is_set))
    jobs.register(HEARTBEAT, lambda _key: send_heartbeat(installation))
    jobs.register(SOLVE, lambda key: _solve_when_idle(installation, key, stopping))
    jobs.register(PULL, lambda pull: run_pull(installation, int(pull)))
    jobs.register(LOOK_BACK, lambda key: _look_back(installation, key, stopping, has_helpers))
    DBOS.launch()
    register_share_queue()
    for queue, at_once in _JOBS_AT_ONCE.items():
        DBOS.register_queue(
            queue,
            partition_concurrency=1,
            worker_concurrency=at_once,
            polling_interval_sec=_POLL_SECONDS.get(queue, 1),
            on_conflict="always_update",
        )
