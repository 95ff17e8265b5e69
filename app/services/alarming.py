"""Turning verdicts into stored alarms, and alarms into notices, in one transaction."""

from dataclasses import asdict
from datetime import date, timedelta
from typing import Any

from sqlalchemy import Connection, Row

from app.detection.episodes import find_changes
from app.domain.calendar import date_of
from app.domain.monitor import Region
from app.services import delivery
from app.services.analysis.verdict import Verdict
from app.services.documents import Summary
from app.services.installation import Installation
from app.store import alarms, monitors
from app.store.monitors import StoredMonitor

# Weekly data can be three weeks old and still be the latest there is.
PAGES_WITHIN = timedelta(days=28)


class AlarmBook:
    """One region's alarms. The transaction must hold the region's lock."""

    def __init__(
        self,
        installation: Installation,
        connection: Connection,
        monitor: StoredMonitor,
        region: Region,
    ) -> None:
        self._installation, self._connection = installation, connection
        self._monitor, self._region = monitor, region
        self._region_id = monitor.region_ids[region.key]
        self._now = installation.clock()
        self._open = alarms.open_in(connection, self._region_id)

    def record(self, verdict: Verdict, summary: Summary, decided_through: date | None) -> None:
        """Past episodes are stored in silence; an alarm pages once it is open on current data."""
        evidence = verdict.evidence
        if not len(evidence.days):
            self.close()
            return
        since = decided_through.toordinal() if decided_through else None
        for change in find_changes(evidence, since, is_open=self._open is not None):
            if change.kind == "cleared":
                self._clear(date_of(change.day), summary)
                continue
            self._open = alarms.add(
                self._connection,
                self._region_id,
                reason="threshold",
                raised=date_of(change.day),
                explanation=asdict(verdict.explain(change.entry)),
                now=self._now,
            )
        latest = date_of(evidence.days[-1])
        decided = max(latest, decided_through or latest)
        monitors.update_region(self._connection, self._region_id, decided_through=decided)
        if self._open and not self._open.announced and self._now.date() - latest <= PAGES_WITHIN:
            self._open = alarms.change(self._connection, self._open.id, announced=True)
            self._notify("alarm.raised", self._open, summary)

    def close(self) -> None:
        """The data that an open alarm rested on is gone."""
        self._clear(self._now.date(), None)

    def _clear(self, day: date, summary: Summary | None) -> None:
        if self._open is None:
            return
        alarm = alarms.change(self._connection, self._open.id, cleared=max(day, self._open.raised))
        self._open = None
        if alarm.announced:
            self._notify("alarm.cleared", alarm, summary)

    def _notify(self, event: str, alarm: Row[Any], summary: Summary | None) -> None:
        configuration = self._monitor.configuration
        decision = summary.decision if summary else None
        data = {
            "monitor": self._monitor.key,
            "monitor_name": configuration.name,
            "region": self._region.key,
            "region_name": self._region.label,
            "alarm_id": alarm.id,
            "reason": alarm.reason,
            "raised": alarm.raised.isoformat(),
            "cleared": alarm.cleared and alarm.cleared.isoformat(),
            "data_through": summary and summary.data_through.isoformat(),
            "probability": decision and decision.probability,
            "level": decision and decision.level,
            "threshold": decision and decision.threshold,
            "simulated": configuration.simulated,
        }
        delivery.queue_notice(
            self._installation, self._connection, self._monitor.id, alarm.id, event, data
        )
