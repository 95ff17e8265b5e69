"""What commands share. Results go to standard output; progress goes to standard error."""

import signal
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from app.domain.calendar import parse_date
from app.domain.errors import InvalidInputError
from app.formats.table import decode

if TYPE_CHECKING:
    from app.domain.monitor import Monitor
    from app.services.installation import Installation

Content = TypeVar("Content")

_LARGEST_FILE = 2 * 2**30


def installation() -> "AbstractContextManager[Installation]":
    from app.settings import load_settings
    from app.worker.queue import open_installation

    return open_installation(load_settings())


def progress_bar() -> Progress:
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        redirect_stdout=False,
    )


def date_option(text: str) -> date:
    try:
        return parse_date(text)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None


def read_file(path: Path, reader: Callable[[str], Content]) -> Content:
    """A command may read several files, so a fault names the one it is in."""
    try:
        return reader(decode(path.read_bytes(), _LARGEST_FILE))
    except InvalidInputError as error:
        raise error.within(path.name) from None


def print_streams(monitor: "Monitor") -> None:
    for stream in monitor.ranked_streams:
        role = ", the target" if stream.key == monitor.target else ""
        print(f"Stream {stream.key}: period {stream.period}, kind {stream.kind}{role}")


def stop_requested() -> threading.Event:
    """Set by Ctrl-C or SIGTERM. A second signal ends the process at once."""
    stop = threading.Event()

    def on_signal(number: int, _frame: object) -> None:
        stop.set()
        signal.signal(number, signal.SIG_DFL)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, on_signal)
    return stop


def wait_for(stop: threading.Event) -> None:
    # A wait without a timeout is deaf to a signal that lands on another thread.
    while not stop.wait(0.2):
        pass
