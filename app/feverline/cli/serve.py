"""`feverline serve` and `feverline worker`."""

import gc
import sys
from contextlib import closing, nullcontext
from typing import Annotated

import typer

from feverline.cli import terminal
from feverline.domain.errors import FeverlineError

Port = Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")]

# More than a page makes, so that its objects are gone before a collection would look at them.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Port = 8000,
    no_worker: Annotated[
        bool, typer.Option("--no-worker", help="Leave the jobs to `feverline worker`.")
    ] = False,
) -> None:
    """Serve the API and the pages, with a worker built in."""
    from feverline.services.accounts import credentials, users
    from feverline.web.server import serving
    from feverline.worker.runner import running_worker

    stop = terminal.stop_requested()
    with (
        terminal.installation() as installation,
        serving(installation, host, port, has_worker=not no_worker) as address,
        nullcontext() if no_worker else running_worker(installation, address),
    ):
        _favour_requests()
        # Nothing is announced while a lost database could still end the start.
        has_admin = users.has_admin(installation)
        is_usable = has_admin or credentials.anyone_can_read(installation)
        link = None if has_admin else credentials.create_founding_link(installation)
        print(f"Database: {installation.database}")
        if is_usable:
            print(f"Serving at {address}/", flush=True)
        if link:
            print("This link signs in once, within the hour, and can create the first admin:")
            print(f"{address}/sign-in?token={link}", flush=True)
            if (public := installation.settings.public_url) not in (None, address):
                print(f"Or, at the public address: {public}/sign-in?token={link}", flush=True)
        terminal.wait_for(stop)


def worker(
    check: Annotated[
        bool, typer.Option("--check", help="Start none; fail unless one runs on this machine.")
    ] = False,
) -> None:
    """Run a worker alone: filters, forecasts, alarms and webhooks."""
    if check:
        _check_worker()
        return
    from feverline.worker.runner import running_worker

    stop = terminal.stop_requested()
    with terminal.installation() as installation, running_worker(installation):
        print(f"Working on {installation.database}", flush=True)
        terminal.wait_for(stop)


def _favour_requests() -> None:
    """Under load, slow requests mostly wait for a collection, or after each query for the GIL."""
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    sys.setswitchinterval(0.001)


def _check_worker() -> None:
    """A container runs this often, so it loads little and migrates nothing."""
    from datetime import UTC, datetime

    from feverline.settings import load_settings
    from feverline.store.database import Database, database_url
    from feverline.store.operations import workers

    with closing(Database(database_url(load_settings()))) as database, database.reading() as read:
        if not any(map(workers.is_on_this_machine, workers.alive(read, datetime.now(UTC)))):
            raise FeverlineError(f"no worker on this machine is working on {database}")
