"""Telling people of an alarm, and telling them again until one of them answers."""

from datetime import date, timedelta
from functools import cached_property
from itertools import groupby
from operator import attrgetter
from typing import Any

from sqlalchemy import Row

from app.domain.calendar import WEEK
from app.domain.monitor import Region
from app.notify.notices import Data, Event
from app.services.documents import PeakForecast, Summary
from app.services.installation import Installation
from app.services.routing import Outbox, Webhook, each_once, label_of
from app.store import alarms, deliveries, follow_ups, monitors, results, silences

# An alarm comes some days into a rise, so the level that is expected is taken from well before it.
_WEEKS_BEFORE_A_RISE = 4
_RANGE = ("0.1", "0.9")


def follow_up(installation: Installation) -> None:
    """Send the reminders and escalations that are due, and what silences that have ended held."""
    with installation.database.reading() as connection:
        owed = follow_ups.alarms_owed(connection, installation.clock())
    by_monitor = attrgetter("monitor")
    for key, rows in groupby(sorted(owed, key=by_monitor), by_monitor):
        with installation.database.writing() as connection:
            monitor = monitors.get(connection, key, lock=True)
            outbox = Outbox(installation, connection, monitor)
            for row in rows:
                region = outbox.region(monitors.lock_region(connection, row.region_id).key)
                Pager(outbox, region, alarms.get(connection, monitor.id, row.id)).follow_up()


class Pager:
    """One alarm's notices. The transaction must hold the lock of its region."""

    def __init__(self, outbox: Outbox, region: Region, alarm: Row[Any]) -> None:
        self._outbox, self._connection, self._now = outbox, outbox.connection, outbox.now
        self._region, self._alarm, self._subject = region, alarm, f"alarm/{alarm.id}"

    def page(self, event: Event) -> None:
        """Of a raise or a renewed rise. A silence puts it off, and does not cancel it."""
        if self._is_silenced():
            self._change(withheld=self._alarm.withheld or event)
            return
        self._change(announced=True, withheld=None)
        listeners = self._outbox.listeners(event, self._region.key)
        if event == "alarm.escalated":
            told = self._outbox.followers(event, self._subject)
            listeners = each_once(listeners, told)
        for webhook in listeners:
            self._add(webhook, event)
            self._await_answer(webhook)

    def acknowledge(self, by: str) -> None:
        self._tell("alarm.acknowledged", by=by)

    def clear(self, by: str | None = None) -> None:
        self._change(withheld=None)
        self._tell("alarm.cleared", by=by)

    def follow_up(self) -> None:
        if self._alarm.cleared or self._is_silenced():
            return
        if self._alarm.withheld:
            self.page(self._alarm.withheld)
        for planned in follow_ups.of_alarm(self._connection, self._alarm.id):
            if planned.due_at <= self._now:
                self._insist(self._outbox.webhooks[planned.webhook_id], planned.reminders_left)

    def _tell(self, event: Event, by: str | None) -> None:
        """What ends the reminders. No silence stops it."""
        follow_ups.drop(self._connection, self._alarm.id)
        if self._alarm.announced:
            told = self._outbox.followers(event, self._subject)
            for webhook in each_once(self._outbox.listeners(event, self._region.key), told):
                self._add(webhook, event, by=by)

    def _insist(self, webhook: Webhook, reminders_left: int) -> None:
        follow_ups.drop(self._connection, self._alarm.id, webhook.id)
        if reminders_left and not webhook.disabled_at:
            earlier = deliveries.about(self._connection, self._subject)
            # Reminders would pile up behind a notice that has not got through yet.
            if not any(it.webhook_id == webhook.id and it.next_attempt_at for it in earlier):
                self._add(webhook, "alarm.reminder")
            self._plan(webhook, reminders_left - 1)
        elif webhook.escalate_to is not None:
            second = self._outbox.webhooks[webhook.escalate_to]
            self._add(second, "alarm.unacknowledged", passed_on_from=label_of(webhook))
            planned = follow_ups.of_alarm(self._connection, self._alarm.id)
            if second.id not in {each.webhook_id for each in planned}:
                self._await_answer(second)

    def _await_answer(self, webhook: Webhook) -> None:
        if self._alarm.acknowledged_at is None:
            self._plan(webhook, webhook.reminders)

    def _plan(self, webhook: Webhook, reminders: int) -> None:
        if reminders or webhook.escalate_to is not None:
            wait = timedelta(minutes=0 if webhook.disabled_at else webhook.remind_after_minutes)
            due_at = self._now + wait
            follow_ups.plan(self._connection, self._alarm.id, webhook.id, reminders, due_at)

    def _is_silenced(self) -> bool:
        in_force = silences.page(self._connection, self._outbox.monitor.id, in_force_at=self._now)
        return bool(silences.of_alarm(in_force, self._alarm))

    def _change(self, **columns: object) -> None:
        self._alarm = alarms.change(self._connection, self._alarm.id, **columns)

    def _add(self, webhook: Webhook, event: Event, **more: object) -> None:
        self._outbox.add(webhook, event, self._subject, self._data | more, self._alarm.id)

    @cached_property
    def _data(self) -> Data:
        outbox, alarm = self._outbox, self._alarm
        target = outbox.monitor.configuration.target_stream
        summary = results.load(self._connection, alarm.region_id, "summary")
        peak = results.load(self._connection, alarm.region_id, "peak")
        return {
            **outbox.about(self._region, target, "alarms", alarm.id),
            "alarm_id": alarm.id,
            "reason": alarm.reason,
            "raised": alarm.raised.isoformat(),
            "cleared": alarm.cleared and alarm.cleared.isoformat(),
            "closed_as_false": alarm.closed_as_false,
            **figures_of(Summary.model_validate(summary) if summary else None, alarm.raised),
            "peak": _peak_of(PeakForecast.model_validate(peak)) if peak else None,
        }


def figures_of(summary: Summary | None, raised: date) -> Data:
    """Those of the latest data; all null if it is gone, or too little is left of it."""
    chances = ("probability", "probability_sharp_rise", "level", "threshold")
    if summary is None or summary.decision is None:
        comparison = ("observed", "observed_on", "expected", "expected_from")
        return dict.fromkeys(("data_through", *chances, *comparison))
    latest, levels = summary.decision.reports[-1], summary.weekly_levels
    weeks_open = max(0, (summary.data_through - raised).days // WEEK)
    weeks_back = min(weeks_open + _WEEKS_BEFORE_A_RISE, len(levels) - 1)
    return {
        "data_through": summary.data_through.isoformat(),
        **{name: getattr(summary.decision, name) for name in chances},
        "observed": latest.value,
        "observed_on": latest.date.isoformat(),
        "expected": levels[-1 - weeks_back],
        "expected_from": (summary.data_through - timedelta(weeks=weeks_back)).isoformat(),
    }


def _peak_of(peak: PeakForecast) -> Data:
    return {
        "date": peak.date.quantiles["0.5"].isoformat(),
        "date_range": [peak.date.quantiles[level].isoformat() for level in _RANGE],
        "size": peak.size.quantiles["0.5"],
        "size_range": [peak.size.quantiles[level] for level in _RANGE],
        "probability_passed": peak.probability_passed,
    }
