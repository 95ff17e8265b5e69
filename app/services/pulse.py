"""What an open page asks every few seconds: has anything changed, and is work under way?"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection

from app.store import audit, progress, workers


@dataclass(frozen=True)
class Pulse:
    """`version` changes when results land or somebody changes something."""

    version: str
    waiting: int
    filtered: int
    has_worker: bool


def pulse_of(connection: Connection, monitors: Sequence[str], now: datetime) -> Pulse:
    rows = [progress.of_monitor(connection, key) for key in monitors]
    waiting = sum(row.waiting for row in rows)
    has_worker = bool(workers.alive(connection, now))
    marks = (
        sum(row.settled for row in rows),
        sum(row.failed for row in rows),
        sum(audit.latest_id(connection, key) for key in monitors),
        len(monitors),
        int(waiting > 0),
        int(has_worker),
    )
    filtered = waiting - sum(row.unfiltered for row in rows)
    return Pulse("-".join(map(str, marks)), waiting, filtered, has_worker)
