"""A large monitor's overview, kept for a moment so that searching and paging need not reread it."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import Connection

from app.services.overview import Overview, overview_of
from app.services.pulse import Pulse
from app.store.monitors import StoredMonitor

LARGE = 300
# Results land one region at a time, and the pulse only changes once they all have.
_LIFETIME, _LIFETIME_WHILE_BUSY = timedelta(minutes=5), timedelta(seconds=10)


@dataclass(frozen=True)
class _Kept:
    version: str
    made_at: datetime
    overview: Overview


class RecentOverviews:
    def __init__(self) -> None:
        self._kept: dict[int, _Kept] = {}

    def get(
        self, connection: Connection, monitor: StoredMonitor, pulse: Pulse, now: datetime
    ) -> Overview:
        """The pulse must be no newer than the connection's snapshot."""
        kept = self._kept.get(monitor.id)
        if (
            kept
            and (kept.version, kept.made_at.date()) == (pulse.version, now.date())
            and now - kept.made_at < (_LIFETIME_WHILE_BUSY if pulse.waiting else _LIFETIME)
            and kept.overview.status.monitor == monitor
        ):
            return kept.overview
        overview = overview_of(connection, monitor, now)
        if len(monitor.configuration.regions) > LARGE:
            self._kept[monitor.id] = _Kept(pulse.version, now, overview)
        return overview
