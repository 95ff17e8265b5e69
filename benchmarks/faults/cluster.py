"""A web service and two workers on PostgreSQL, and the ways in which they fail."""

import time
from contextlib import suppress
from pathlib import Path

import psutil
import psycopg

from tests.support.postgres import OwnPostgres, held_port
from tests.support.processes import Commands, Running

_BUSY_WORKERS = (
    "SELECT executor_id FROM dbos.workflow_status WHERE status = 'PENDING' AND name = 'advance'"
)


class Cluster:
    def __init__(self, postgres: OwnPostgres, folder: Path) -> None:
        folder.mkdir(parents=True)
        self._postgres, self._url = postgres, postgres.create_database(folder.name)
        self._commands, self._held = Commands(folder), held_port()
        self._commands.environment |= {
            "FEVERLINE_DATABASE_URL": self._url,
            "FEVERLINE_WORKER_PROCESSES": "1",
            "FEVERLINE_LOG_LEVEL": "info",
            "PGPASSWORD": postgres.password,
        }

    def __enter__(self) -> "Cluster":
        self._web, self._workers = self._start_web(), [self._start_worker() for _ in range(2)]
        self.key = self._commands.key()
        self.wait_until_up()
        self.api = self._web.api(self.key)
        return self

    def __exit__(self, *_: object) -> None:
        self._commands.__exit__()
        self._held.close()

    def wait_until_up(self) -> None:
        """Fails if a process has ended that was not made to."""
        self._web.wait_for("Database: ")
        for worker in self._workers:
            worker.wait_for("Working on ")

    def busy_worker(self) -> Running | None:
        """The live one that is running an update."""
        with psycopg.connect(self._url, password=self._postgres.password) as connection:
            owners = {owner.partition("-")[0] for (owner,) in connection.execute(_BUSY_WORKERS)}
        return next((it for it in self._workers if str(it.process.pid) in owners), None)

    def kill_web(self) -> None:
        self._web.kill()
        self._web = self._start_web()

    def kill_worker(self) -> None:
        """With its helper, as when a machine dies."""
        worker = self._victim()
        helpers = _helpers_of(worker)
        worker.kill()
        _kill(helpers)
        self._replace(worker)

    def kill_helpers(self) -> None:
        _kill([helper for worker in self._workers for helper in _helpers_of(worker)])

    def stop_worker(self) -> None:
        worker = self._victim()
        assert worker.stop() == 0, worker.output
        self._replace(worker)

    def restart_postgres(self) -> None:
        self._postgres.stop()
        self._postgres.start()

    def crash_postgres(self) -> None:
        self._postgres.stop(crash=True)
        time.sleep(1)
        self._postgres.start()

    def _victim(self) -> Running:
        return self.busy_worker() or self._workers[0]

    def _replace(self, worker: Running) -> None:
        self._workers.remove(worker)
        self._workers.append(self._start_worker())

    def _start_web(self) -> Running:
        return self._commands.start("serve", "--no-worker", "--port", self._held.getsockname()[1])

    def _start_worker(self) -> Running:
        return self._commands.start("worker")


def _helpers_of(worker: Running) -> list[psutil.Process]:
    helpers = []
    for child in psutil.Process(worker.process.pid).children():
        with suppress(psutil.NoSuchProcess):
            if "--multiprocessing-fork" in child.cmdline():
                helpers.append(child)
    return helpers


def _kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()
