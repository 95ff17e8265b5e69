"""Sending each notice at least once, and again on request."""

import logging
import random
import time
import traceback
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from hashlib import sha256
from http import HTTPStatus
from typing import Any

from sqlalchemy import Connection, Row

from app.domain.errors import ConflictError
from app.notify.channels import CHANNELS
from app.notify.notices import ENDINGS, Outcome, Parcel
from app.services.installation import Installation
from app.services.routing import Webhook
from app.store import deliveries, follow_ups, webhooks
from app.store.vault import LockedError

logger = logging.getLogger(__name__)

LOCKED = "its secrets cannot be read: "
# Waits double from two seconds to an hour, so these attempts span more than a day.
MOST_ATTEMPTS = 40
_LONGEST_WAIT_SECONDS = 3600
_SECONDS_BETWEEN_CHECKS_OF_A_FAULT = 10

Notices = Sequence[Row[Any]]


def release_held(installation: Installation, monitor_id: int) -> None:
    """An update has ended, so its chat messages and e-mails are complete."""
    with installation.database.reading() as connection:
        waiting = deliveries.held_for(connection, monitor_id)
    for webhook_id in waiting:
        with installation.database.writing() as connection:
            webhooks.get(connection, webhook_id, lock=True)
            deliveries.release(connection, webhook_id, monitor_id, installation.clock())
            installation.jobs.deliver(connection, webhook_id)


def deliver_due(
    installation: Installation, webhook_id: int, should_stop: Callable[[], bool] = lambda: False
) -> None:
    """A notice is marked only after it was sent, so a crash repeats it and never loses it."""
    while not should_stop():
        now = installation.clock()
        with installation.database.reading() as connection:
            webhook = webhooks.get(connection, webhook_id)
            first = deliveries.next_due(connection, webhook_id, now)
            retired = webhooks.secrets_in_overlap(connection, webhook_id, now)
        if first is None:
            return
        is_grouped = CHANNELS[webhook.kind].is_read_by_people and first.monitor_id is not None
        if notices := _bundle(installation, first) if is_grouped else [first]:
            started = time.monotonic()
            outcome = _send(installation, webhook, notices, [it.secret for it in retired], now)
            with installation.database.writing() as connection:
                seconds = round(time.monotonic() - started, 3)
                _record(connection, notices, outcome, now, seconds, installation.clock())


def replay(installation: Installation, webhook_id: int, message_id: str | None = None) -> int:
    """Queue one notice again, or all that failed. Returns how many were queued.

    The notice that ended a matter goes again after any other about it; else an incident that is
    over would be opened and stay so.
    """
    now = installation.clock()
    with installation.database.writing() as connection:
        if webhooks.get(connection, webhook_id, lock=True).disabled_at:
            raise ConflictError("the webhook is disabled; enable it first")
        if message_id is None:
            chosen = deliveries.failed(connection, webhook_id)
        else:
            chosen = [deliveries.get(connection, webhook_id, message_id)]
        again = {notice.id: notice for notice in chosen}
        for notice in chosen:
            for other in deliveries.about(connection, notice.subject):
                if other.webhook_id == webhook_id and other.event in ENDINGS:
                    again[other.id] = other
        for notice in again.values():
            deliveries.requeue(connection, notice, now)
        installation.jobs.deliver(connection, webhook_id)
    return len(again)


def _bundle(installation: Installation, first: Row[Any]) -> Notices:
    """What a message holds is settled before its first attempt, so that its id means one thing."""
    bundle = first.bundle
    if bundle is None:
        with installation.database.writing() as connection:
            webhooks.get(connection, first.webhook_id, lock=True)
            if not (members := deliveries.like(connection, first)):
                return []
            digest = sha256("".join(each.message_id for each in members).encode()).hexdigest()
            bundle = first.message_id if len(members) == 1 else f"msg_{digest[:32]}"
            due = {"is_held": False, "next_attempt_at": first.next_attempt_at}
            deliveries.change(connection, members, bundle=bundle, **due)
    with installation.database.reading() as connection:
        return deliveries.in_bundle(connection, first.webhook_id, bundle)


def _send(
    installation: Installation,
    webhook: Webhook,
    notices: Notices,
    retired_secrets: list[str],
    now: datetime,
) -> Outcome:
    if webhook.disabled_at:
        return Outcome(webhooks.DISABLED, is_final=True)
    vault, first = installation.vault, notices[0]
    have_it = _accepted_by(notices)
    try:
        parcel = Parcel(
            id=first.bundle or first.message_id,
            bodies=[each.body for each in notices],
            url=vault.decrypt(webhook.url),
            secrets=[vault.decrypt(each) for each in (webhook.secret, *retired_secrets)],
            recipients=[each for each in webhook.recipients or () if each not in have_it],
            guard=installation.guard,
            settings=installation.settings,
            now=now,
        )
        return CHANNELS[webhook.kind].send(parcel)
    except LockedError as error:
        return Outcome(f"{LOCKED}{error}", is_waiting=True)
    except Exception as error:
        # One notice that cannot be sent must not block the rest. The message might hold a secret.
        place = "".join(traceback.format_tb(error.__traceback__))
        logger.error("Webhook %d: %s in\n%s", webhook.id, type(error).__name__, place)
        return Outcome(f"an internal fault: {type(error).__name__}")


def _record(
    connection: Connection,
    notices: Notices,
    outcome: Outcome,
    started_at: datetime,
    seconds: float,
    now: datetime,
) -> None:
    first = notices[0]
    webhook = webhooks.get(connection, first.webhook_id, lock=True)
    _record_health(connection, webhook, outcome, now)
    if outcome.is_waiting:
        if outcome.detail != first.last_outcome:
            logger.error("Webhook %d: its notices are waiting: %s", webhook.id, outcome.detail)
        deliveries.change(connection, notices, last_outcome=outcome.detail)
        return

    attempts, next_attempt_at = first.attempts + 1, None
    if not outcome.is_delivered:
        logger.warning("Webhook %d, attempt %d: %s", webhook.id, attempts, outcome.detail)
        if not outcome.is_final and attempts < MOST_ATTEMPTS and first.event != "webhook.test":
            wait = min(2.0**attempts, _LONGEST_WAIT_SECONDS) * random.uniform(0.9, 1.1)
            next_attempt_at = now + timedelta(seconds=max(wait, _asked_wait(outcome)))
        elif webhook.escalate_to is not None:
            # Nobody here will hear of these alarms, so the second endpoint need not wait.
            alarm_ids = [each.alarm_id for each in notices if each.alarm_id]
            follow_ups.skip_reminders(connection, alarm_ids, webhook.id, now)
    if outcome.is_gone:
        webhooks.disable(connection, webhook, now, is_gone=not webhooks.is_switched_off(webhook))
    deliveries.change(
        connection,
        notices,
        attempts=attempts,
        last_outcome=outcome.detail,
        next_attempt_at=next_attempt_at,
        delivered_at=now if outcome.is_delivered else None,
        accepted_by=sorted(_accepted_by(notices).union(outcome.accepted)) or None,
    )
    deliveries.add_attempts(
        connection,
        [each.id for each in notices],
        started_at=started_at,
        seconds=seconds,
        outcome=outcome.detail,
        is_delivered=outcome.is_delivered,
    )


def _record_health(
    connection: Connection, webhook: Webhook, outcome: Outcome, now: datetime
) -> None:
    pause = CHANNELS[webhook.kind].seconds_between_messages
    if outcome.is_waiting:
        pause = _SECONDS_BETWEEN_CHECKS_OF_A_FAULT
    elif outcome.status == HTTPStatus.TOO_MANY_REQUESTS:
        # The limit is on the endpoint, so its other notices wait too.
        pause = max(pause, _asked_wait(outcome), 1)
    webhooks.change(
        connection,
        webhook.id,
        paused_until=now + timedelta(seconds=pause) if pause else None,
        failing_since=None if outcome.is_delivered else webhook.failing_since or now,
        last_failure=webhook.last_failure if outcome.is_delivered else outcome.detail,
    )


def _accepted_by(notices: Notices) -> set[str]:
    return set.intersection(*(set(each.accepted_by or ()) for each in notices))


def _asked_wait(outcome: Outcome) -> float:
    return min(outcome.retry_after, _LONGEST_WAIT_SECONDS)
