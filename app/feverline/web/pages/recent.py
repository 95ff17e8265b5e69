"""A large monitor's overview, kept for a moment so that every request need not reread it."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from threading import Lock

from sqlalchemy import Connection

from feverline.services.results.overview import Overview, overview_of
from feverline.services.results.page_refresh import RefreshState, refresh_state_of
from feverline.store.monitors.monitors import StoredMonitor

LARGE = MANY_WAITING = 300
# Results land one region at a time, and the pulse only changes once they all have.
_LIFETIME, _LIFETIME_WHILE_BUSY = timedelta(minutes=5), timedelta(seconds=10)
# A pulse reads every region's row. While many wait, one this old says the same.
_BUSY_PULSE_SECONDS = 1.0


@dataclass(frozen=True)
class Recent:
    """`version` is the pulse's when it was made, so a page that shows it knows when to redraw."""

    version: str
    made_at: datetime
    overview: Overview


class RecentOverviews:
    def __init__(self) -> None:
        self._kept: dict[int, Recent] = {}
        self._making = Lock()
        self._busy: dict[tuple[str, ...], tuple[float, RefreshState]] = {}

    def pulse(self, connection: Connection, keys: Sequence[str], now: datetime) -> RefreshState:
        """Of these monitors. Requests share one during a large update."""
        kept, started = self._busy.get(tuple(keys)), time.monotonic()
        if kept and started - kept[0] < _BUSY_PULSE_SECONDS:
            return kept[1]
        if (pulse := refresh_state_of(connection, keys, now)).waiting > MANY_WAITING:
            self._busy[tuple(keys)] = started, pulse
        return pulse

    def get(
        self, connection: Connection, monitor: StoredMonitor, pulse: RefreshState, now: datetime
    ) -> Recent:
        """The pulse must be no newer than the connection's snapshot."""
        if len(monitor.strata) <= LARGE:
            return Recent(pulse.version, now, overview_of(connection, monitor, now))
        kept = self._of(monitor, now)
        if kept and _holds(kept, pulse, now):
            return kept
        # One request makes the next. Meanwhile the others show the last, if it is not too old.
        may_show_last = kept is not None and now - kept.made_at < _LIFETIME
        if not self._making.acquire(blocking=not may_show_last):
            assert kept
            return kept
        try:
            kept = self._of(monitor, now)
            if not (kept and _holds(kept, pulse, now)):
                kept = Recent(pulse.version, now, overview_of(connection, monitor, now))
                self._kept[monitor.id] = kept
            return kept
        finally:
            self._making.release()

    def _of(self, monitor: StoredMonitor, now: datetime) -> Recent | None:
        kept = self._kept.get(monitor.id)
        if kept and kept.overview.status.monitor == monitor and kept.made_at.date() == now.date():
            return kept
        return None


def _holds(kept: Recent, pulse: RefreshState, now: datetime) -> bool:
    if pulse.waiting:
        return now - kept.made_at < _LIFETIME_WHILE_BUSY
    return kept.version == pulse.version and now - kept.made_at < _LIFETIME
