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
    from app.services import access
    from app.web.server import serving
    from app.worker.runner import running_worker

    stop = terminal.stop_requested()
    with (
        terminal.installation() as installation,
        serving(installation, host, port) as address,
        nullcontext() if no_worker else running_worker(installation),
    ):
        print(f"Database: {installation.database}")
        if access.anyone_can_read(installation):
            print(f"Serving at {address}/", flush=True)
        else:
            print("No key can read the pages yet. This link signs in once, within the hour:")
            print(f"{address}/sign-in?token={access.create_link(installation)}", flush=True)
        terminal.wait_for(stop)


def worker() -> None:
    """Run a worker alone: filters, forecasts, alarms and webhooks."""
    from app.worker.runner import running_worker

    stop = terminal.stop_requested()
    with terminal.installation() as installation, running_worker(installation):
        print(f"Working on {installation.database}", flush=True)
        terminal.wait_for(stop)
