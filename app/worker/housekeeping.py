"""Beside its jobs, each worker shows that it lives and sees that nothing is left undone."""

import logging
import threading
from collections.abc import Callable
from itertools import count

from dbos import DBOS, WorkflowStatus

from app.services.installation import Installation
from app.services.pulls import due_pulls
from app.store import monitors, webhooks, workers
from app.worker.queue import ADVANCE, DELIVER, PULL

logger = logging.getLogger(__name__)

_UNFINISHED = ["ENQUEUED", "PENDING"]
_FINISHED = ["SUCCESS", "ERROR", "CANCELLED", "MAX_RECOVERY_ATTEMPTS_EXCEEDED"]


class Housekeeper:
    def __init__(self, installation: Installation, worker_id: str) -> None:
        self._installation, self._database = installation, installation.database
        self._worker_id = worker_id

    def run(self, stopping: threading.Event) -> None:
        seconds_between: dict[Callable[[], None], int] = {
            self._beat: 3,
            self._take_over_from_dead_workers: 3,
            self._retry_deliveries: 1,
            self._start_pulls: 5,
            self._retry_monitors: 30,
            self._forget_finished_jobs: 60,
        }
        for second in count():
            for chore, interval in seconds_between.items():
                try:
                    if second % interval == 0:
                        chore()
                except Exception:
                    logger.exception("Housekeeping failed, and will be tried again")
            if stopping.wait(1):
                return

    def _beat(self) -> None:
        with self._database.writing() as connection:
            workers.beat(connection, self._worker_id, self._installation.clock())

    def _take_over_from_dead_workers(self) -> None:
        owners = {job.executor_id for job in _jobs(["PENDING"]) if job.executor_id}
        with self._database.reading() as connection:
            alive = workers.alive(connection, self._installation.clock())
        if dead := owners - alive - {self._worker_id}:
            logger.warning("Taking over the jobs of %d stopped worker(s)", len(dead))
            DBOS.recover_workflows(sorted(dead))

    def _retry_deliveries(self) -> None:
        with self._database.reading() as connection:
            due = webhooks.with_due_deliveries(connection, self._installation.clock())
        for webhook_id in _without_a_job(DELIVER, [str(each) for each in due]):
            with self._database.writing() as connection:
                self._installation.jobs.deliver(connection, int(webhook_id))

    def _start_pulls(self) -> None:
        for pull_id in _without_a_job(PULL, [str(each) for each in due_pulls(self._installation)]):
            with self._database.writing() as connection:
                self._installation.jobs.pull(connection, int(pull_id))

    def _retry_monitors(self) -> None:
        with self._database.reading() as connection:
            pending = monitors.pending_keys(connection)
        for key in _without_a_job(ADVANCE, pending):
            with self._database.writing() as connection:
                self._installation.jobs.advance(connection, key)

    def _forget_finished_jobs(self) -> None:
        while finished := _jobs(_FINISHED, limit=500):
            DBOS.delete_workflows([job.workflow_id for job in finished])


def _without_a_job(name: str, keys: list[str]) -> list[str]:
    busy = {job.queue_partition_key for job in _jobs(_UNFINISHED, name)} if keys else set()
    return [key for key in keys if key not in busy]


def _jobs(
    statuses: list[str], name: str | None = None, limit: int | None = None
) -> list[WorkflowStatus]:
    return DBOS.list_workflows(
        status=statuses, name=name, limit=limit, load_input=False, load_output=False
    )
