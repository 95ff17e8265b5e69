"""`feverline serve` and `feverline worker`."""

from contextlib import nullcontext
from typing import Annotated

import typer

from app.cli import terminal

Port = Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")]


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Port = 8000,
    no_worker: Annotated[
        bool, typer.Option("--no-worker", help="Leave the jobs to `feverline worker`.")
    ] = False,
) -> None:
    """Serve the API and the pages, with a worker built in."""
    from app.services import access, accounts
    from app.web.server import serving
    from app.worker.runner import running_worker

    stop = terminal.stop_requested()
    with (
        terminal.installation() as installation,
        serving(installation, host, port) as address,
        nullcontext() if no_worker else running_worker(installation, address),
    ):
        print(f"Database: {installation.database}")
        has_admin = accounts.has_admin(installation)
        if has_admin or access.anyone_can_read(installation):
            print(f"Serving at {address}/", flush=True)
        if not has_admin:
            link = access.create_founding_link(installation)
            print("This link signs in once, within the hour, and can create the first admin:")
            print(f"{address}/sign-in?token={link}", flush=True)
        terminal.wait_for(stop)


def worker() -> None:
    """Run a worker alone: filters, forecasts, alarms and webhooks."""
    from app.worker.runner import running_worker

    stop = terminal.stop_requested()
    with terminal.installation() as installation, running_worker(installation):
        print(f"Working on {installation.database}", flush=True)
        terminal.wait_for(stop)
