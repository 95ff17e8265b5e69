"""Putting spare cores to work on a monitor's first load.

Helper processes filter regions from the end of the list while the job starts at its head. They
only fill the cache of runs, so nothing depends on whether they finish.
"""

import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing import get_context, parent_process

from sqlalchemy import URL

from app.epidemics.registry import registration_of
from app.services.analysis.region import ENGINE_VERSION
from app.services.snapshot import Snapshot
from app.store import monitors, runs
from app.store.database import Database

# With fewer observations, a helper would still be starting when the job is done.
_WORTH_HELP = 10_000
_MOST_CORES = 8


def usable_cores() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, _MOST_CORES)


@contextmanager
def helping_with_first_load(database: Database, key: str) -> Iterator[None]:
    with database.reading() as connection:
        monitor = monitors.get(connection, key)
        waiting = runs.observations_without_run(connection, monitor.id, ENGINE_VERSION, _WORTH_HELP)
    can_help = waiting >= _WORTH_HELP and not registration_of(monitor.configuration).is_joint
    count = usable_cores() - 1 if can_help else 0
    helpers = [
        get_context("spawn").Process(
            target=_help, args=(database.url, key, number, count), daemon=True
        )
        for number in range(count)
    ]
    for helper in helpers:
        helper.start()
    try:
        yield
    finally:
        for helper in helpers:
            helper.kill()
            helper.join()


def _help(url: URL, key: str, number: int, helpers: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    snapshot, parent = Snapshot(Database(url), key), parent_process()
    for region in snapshot.regions[::-1][number::helpers]:
        if parent and not parent.is_alive():
            return
        # The job meets the same fault in its turn, and reports it.
        with suppress(Exception):
            snapshot.filter(region)
