"""A PostgreSQL server of one's own, which may be crashed and given a password."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
from pathlib import Path

import psycopg

from tests.support.processes import eventually


def server_programs():
    """The folder of `initdb` and `postgres`, which Debian keeps off the PATH; else None."""
    found = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None
    )
    return found and Path(found).resolve().parent


def held_port():
    """A loopback socket that keeps its port ours, also while no server listens there."""
    held = socket.socket()
    held.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    held.bind(("127.0.0.1", 0))
    return held


class OwnPostgres:
    def __init__(self, user="feverline", password="made up", options=()):
        self._user, self.password, self._options = user, password, options
        self._held, self._process = held_port(), None
        self.port = self._held.getsockname()[1]
        self._folder = Path(tempfile.mkdtemp(prefix="feverline-postgres-"))
        # PostgreSQL refuses to run as root.
        self._owner = "nobody" if os.geteuid() == 0 else None

    def create_database(self, name):
        """Returns its URL, without the password."""
        with self._connect() as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"postgresql://{self._user}@127.0.0.1:{self.port}/{name}"

    def start(self):
        place = ["-D", "data", "-h", "127.0.0.1", "-p", str(self.port), "-k", ""]
        self._process = self._run("postgres", *place, *self._options)
        eventually(self._answers)

    def stop(self, *, crash=False):
        """After a crash nothing more is written, and the next start replays the log."""
        if self._process:
            self._process.send_signal(signal.SIGQUIT if crash else signal.SIGINT)
            self._process.wait()

    def __enter__(self):
        (self._folder / "password").write_text(self.password)
        if self._owner:
            for path in (self._folder, self._folder / "password"):
                shutil.chown(path, self._owner)
        access = ["-U", self._user, "--pwfile", "password", "--auth", "scram-sha-256"]
        made = self._run("initdb", "data", *access, "-E", "UTF8", "--no-locale", "--no-sync")
        assert made.wait() == 0, self._log()
        self.start()
        return self

    def __exit__(self, *_):
        self.stop(crash=True)
        self._held.close()
        shutil.rmtree(self._folder)

    def _run(self, program, *arguments):
        with (self._folder / "log").open("a") as log:
            command = [server_programs() / program, *arguments]
            return subprocess.Popen(
                command, cwd=self._folder, user=self._owner, env={}, stdout=log, stderr=log
            )

    def _answers(self):
        assert self._process.poll() is None, self._log()
        try:
            self._connect().close()
        except psycopg.OperationalError:
            return False
        return True

    def _connect(self):
        address = {"host": "127.0.0.1", "port": self.port, "dbname": "postgres"}
        return psycopg.connect(**address, user=self._user, password=self.password, autocommit=True)

    def _log(self):
        return (self._folder / "log").read_text()
