"""Asking for jobs. They are rows in the service's own database, so they commit with its writes."""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from uuid import uuid4

from dbos import DBOS, DBOSClient, DBOSPortableJSONSerializer, EnqueueOptions
from sqlalchemy import Connection

from feverline.notify.addresses import AddressGuard
from feverline.services.installation import Installation
from feverline.settings import Settings
from feverline.store.database import Database, database_url
from feverline.store.migrate import alone_behind_pooler, migrate
from feverline.store.rights import naming_needed_rights
from feverline.store.vault import Vault

APPLICATION = "feverline"
# Jobs have one step and, but for shares, hold only a key, so any release can run any other's.
JOBS_VERSION = "1"
# Each is the name of a workflow and of its queue.
ADVANCE, DELIVER, SOLVE, PULL, LOOK_BACK = "advance", "deliver", "solve", "pull", "look_back"
HEARTBEAT = "heartbeat"
SHARE = "share"
UNFINISHED = ["ENQUEUED", "PENDING"]


class DurableQueue:
    def __init__(self, database: Database) -> None:
        self._client = DBOSClient(
            system_database_engine=database.engine,
            serializer=DBOSPortableJSONSerializer(),
            application_name=APPLICATION,
            retry_connection_errors=False,
        )

    def advance(self, connection: Connection, monitor: str) -> None:
        self.enqueue(connection, ADVANCE, monitor)

    def deliver(self, connection: Connection, webhook_id: int) -> None:
        self.enqueue(connection, DELIVER, str(webhook_id))

    def solve(self, connection: Connection, map_key: str) -> None:
        self.enqueue(connection, SOLVE, map_key)

    def pull(self, connection: Connection, pull_id: int) -> None:
        self.enqueue(connection, PULL, str(pull_id))

    def look_back(self, connection: Connection, key: str) -> None:
        self.enqueue(connection, LOOK_BACK, key)

    def enqueue(self, connection: Connection, job: str, key: str) -> None:
        # Not deduplicated: that would also refuse a job while its twin runs on older data.
        options = EnqueueOptions(
            workflow_name=job, queue_name=job, queue_partition_key=key, app_version=JOBS_VERSION
        )
        self._client.enqueue_in_transaction(connection, options, key)

    def share(self, connection: Connection, monitor_id: int, shares: Sequence[str]) -> None:
        # By place, so that a new update overtakes the rest of another monitor's long one.
        for place, each in enumerate(shares, start=1):
            options = EnqueueOptions(
                workflow_name=SHARE,
                queue_name=SHARE,
                workflow_id=f"{_share_prefix(monitor_id)}{uuid4().hex}",
                priority=place,
                app_version=JOBS_VERSION,
            )
            self._client.enqueue_in_transaction(connection, options, each)

    def shares_left(self, monitor_id: int) -> int:
        return len(self._shares(UNFINISHED, _share_prefix(monitor_id)))

    def cancel_waiting_shares(self, monitor_id: int) -> None:
        self._cancel(self._shares(["ENQUEUED"], _share_prefix(monitor_id)))

    def cancel_all_shares(self) -> None:
        self._cancel(self._shares(UNFINISHED, None))

    def _shares(self, statuses: list[str], prefix: str | None) -> list[str]:
        found = self._client.list_workflows(
            status=statuses,
            name=SHARE,
            workflow_id_prefix=prefix,
            load_input=False,
            load_output=False,
        )
        return [each.workflow_id for each in found]

    def _cancel(self, job_ids: list[str]) -> None:
        if job_ids:
            self._client.cancel_workflows(job_ids)

    def lags(self) -> dict[str, float]:
        lags = dict.fromkeys((ADVANCE, DELIVER, SOLVE, PULL, LOOK_BACK, HEARTBEAT), 0.0)
        for name in lags:
            for oldest in self._client.list_workflows(
                status=UNFINISHED, name=name, limit=1, load_input=False, load_output=False
            ):
                lags[name] = max(0.0, time.time() - (oldest.created_at or 0) / 1000)
        return lags

    def close(self) -> None:
        self._client.destroy()


def _share_prefix(monitor_id: int) -> str:
    return f"{SHARE}-{monitor_id}-"


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """DBOS looks for our database from the one named postgres, which a pooler need not offer.

    And a share that is cancelled just as it starts does no harm.
    """
    is_cancelled = record.exc_info and f"Awaited workflow {SHARE}-" in str(record.exc_info[1])
    return not is_cancelled and "to verify existence of" not in str(record.msg)


@contextmanager
def open_installation(settings: Settings) -> Iterator[Installation]:
    """Create or migrate the database, and connect to it."""
    logging.getLogger("dbos").setLevel(logging.WARNING)
    logging.getLogger("dbos").addFilter(_is_worth_logging)
    database = Database(database_url(settings))
    try:
        with naming_needed_rights(database):
            migrate(database)
            with alone_behind_pooler(database):
                DBOS.migrate(database.url.render_as_string(hide_password=False))
        queue = DurableQueue(database)
        try:
            guard, vault = AddressGuard(settings.webhook_allow), Vault(database, settings)
            yield Installation(database, queue, guard, vault, settings)
        finally:
            queue.close()
    finally:
        database.close()
