"""A worker's child processes. They yield the processor to pages, and end with the worker."""

import logging
import os
import signal
import threading
from collections.abc import Callable
from multiprocessing import get_context, parent_process
from multiprocessing.process import BaseProcess

from sqlalchemy.exc import DBAPIError

from feverline.services.installation import Installation
from feverline.services.operations import logs
from feverline.settings import Settings
from feverline.store import transient_errors
from feverline.worker.queue import open_installation

logger = logging.getLogger(__name__)

# More, and anything else that is busy on the machine would hold alarms up.
_NICENESS = 4
_LOOK_SECONDS = 0.1

Work = Callable[[Installation, str], None]


def start_child(settings: Settings, work: Work, key: str) -> BaseProcess:
    """`work` must be a module's own function."""
    process = get_context("spawn").Process(target=_run, args=(settings, work, key), daemon=True)
    process.start()
    return process


def run_in_a_child(settings: Settings, work: Work, key: str, stopping: threading.Event) -> None:
    process = start_child(settings, work, key)
    while process.is_alive():
        if stopping.wait(_LOOK_SECONDS):
            process.kill()
            process.join()
            return
    if process.exitcode:
        logger.error("A helper process ended with the status %d", process.exitcode)


def _run(settings: Settings, work: Work, key: str) -> None:
    logs.start_logging(settings)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    threading.Thread(target=_end_with_the_worker, daemon=True).start()
    try:
        with open_installation(settings) as installation:
            work(installation, key)
    except DBAPIError as error:
        logger.warning("A helper process has ended: %s", transient_errors.described(error))
    except Exception:
        logger.exception("A helper process failed")
    # Not waiting for the engine's threads, which could take another share.
    os._exit(0)


def _end_with_the_worker() -> None:
    if parent := parent_process():
        parent.join()
        os._exit(0)
