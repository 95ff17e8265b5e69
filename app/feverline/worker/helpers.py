"""A worker's helper processes, which run the jobs of the share queue, one at a time each.

They are processes because Python runs one thread at a time. They start when there is work, and end
when there has been none for a while.

A helper may end at any moment, and is stopped by being killed: its writes are transactions, and
housekeeping puts the share that it owned back in the queue.
"""

import gc
import logging
import threading
import time
from itertools import count
from multiprocessing.process import BaseProcess
from uuid import uuid4

from dbos import DBOS

from feverline.services.installation import Installation
from feverline.services.updates.shares import do_share, usable_cores
from feverline.store import transient_errors
from feverline.worker.engine import configure_engine
from feverline.worker.jobs import Jobs, listed, register_workflow
from feverline.worker.processes import start_child
from feverline.worker.queue import SHARE

logger = logging.getLogger(__name__)

_LOOK_SECONDS, _PAUSE_SECONDS = 0.5, 2
# The engine polls whether or not a helper is busy, so an idle one has it look more often.
_POLL_SECONDS, _IDLE_POLL_SECONDS = 2.0, 0.1
_IDLE_SECONDS, _STRANDED_SECONDS = 300, 10
# The engine frees a helper's place a moment after its share ends, and would not look till its poll.
_WAKINGS, _SECONDS_BETWEEN_WAKINGS = 10, 0.01
# A share's objects all live until its end, so collecting earlier finds nothing.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_SHARES_BETWEEN_FULL_COLLECTIONS = 100
_LARGE_BLOCK = 30 * 2**20


def register_share_queue() -> None:
    DBOS.register_queue(
        SHARE, worker_concurrency=1, polling_interval_sec=_POLL_SECONDS, on_conflict="always_update"
    )


def worker_of(executor_id: str) -> str:
    """A helper's id begins with its worker's."""
    return executor_id.partition("/")[0]


def keep_helpers(
    installation: Installation, worker_id: str, jobs: Jobs, stopping: threading.Event
) -> None:
    """Runs until `stopping` is set. The engine must have been launched."""
    wanted = installation.settings.worker_processes or usable_cores()
    helpers: dict[str, BaseProcess] = {}
    while not stopping.wait(_LOOK_SECONDS):
        helpers = {key: it for key, it in helpers.items() if it.is_alive()}
        jobs.helpers = set(helpers)
        try:
            if len(helpers) < wanted and listed(["ENQUEUED"], SHARE, limit=1):
                while len(helpers) < wanted:
                    jobs.helpers.add(helper_id := f"{worker_id}/{uuid4().hex[:12]}")
                    helpers[helper_id] = start_child(installation.settings, _help, helper_id)
                stopping.wait(_PAUSE_SECONDS)
        except Exception as error:
            logger.warning("No helper process was started: %s", transient_errors.described(error))
            stopping.wait(_PAUSE_SECONDS)
    for each in helpers.values():
        each.kill()
    for each in helpers.values():
        each.join()


def _help(installation: Installation, helper_id: str) -> None:
    _Helper(installation, helper_id).run()


class _Helper:
    def __init__(self, installation: Installation, helper_id: str) -> None:
        self._installation, self._id = installation, helper_id
        self._is_busy, self._ended, self._done = False, threading.Event(), count(1)

    def run(self) -> None:
        """Until it has been idle for long, or owns a share whose end the engine did not record."""
        configure_engine(self._installation.database, self._id, [SHARE])
        register_workflow(SHARE, self._do)
        _tune_memory()
        DBOS.launch()
        idle_seconds, owned = 0, set[str]()
        while idle_seconds < _IDLE_SECONDS:
            if self._has_ended_one():
                self._ended.clear()
                self._ask_for_the_next()
                idle_seconds = 0
            elif not self._is_busy:
                idle_seconds += _STRANDED_SECONDS
                pending = listed(["PENDING"], SHARE)
                before, owned = owned, {i.workflow_id for i in pending if i.executor_id == self._id}
                if before & owned:
                    return

    def _has_ended_one(self) -> bool:
        """Waits for that, but not for long."""
        deadline = time.monotonic() + _STRANDED_SECONDS
        while time.monotonic() < deadline:
            if self._ended.wait(_IDLE_POLL_SECONDS):
                return True
            if not self._is_busy:
                DBOS.wake_queue(SHARE)
        return False

    def _ask_for_the_next(self) -> None:
        for _ in range(_WAKINGS):
            time.sleep(_SECONDS_BETWEEN_WAKINGS)
            if self._is_busy:
                return
            DBOS.wake_queue(SHARE)

    def _do(self, share: str) -> None:
        self._is_busy = True
        try:
            while not self._has_done(share):
                time.sleep(_PAUSE_SECONDS)
            gc.collect(0 if next(self._done) % _SHARES_BETWEEN_FULL_COLLECTIONS else 2)
        finally:
            self._is_busy = False
            self._ended.set()

    def _has_done(self, share: str) -> bool:
        try:
            do_share(self._installation, share)
        except Exception as error:
            if not transient_errors.outage_in(error):
                raise
            logger.warning("A share will be tried again: %s", transient_errors.described(error))
            return False
        return True


def _tune_memory() -> None:
    # What is loaded by now stays, and looking through it again would be wasted.
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # Having freed a large block, glibc keeps smaller ones for reuse and stops faulting them in.
    bytes(_LARGE_BLOCK)
