"""Webhooks: registering them, and delivering each notice at least once."""

import logging
import random
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from typing import Any
from uuid import uuid4

from sqlalchemy import Connection, Row

from app.domain.errors import InvalidInputError, quoted
from app.notify import generic
from app.notify.addresses import ForbiddenAddressError
from app.notify.transport import Outcome, parse_url, post
from app.services.installation import Installation
from app.store import monitors, webhooks

logger = logging.getLogger(__name__)

# Waits double from two seconds to an hour, so these attempts span more than a day.
MOST_ATTEMPTS = 40
_LONGEST_WAIT_SECONDS = 3600


def register_webhook(
    installation: Installation, url: str, kind: str, monitor_key: str | None
) -> Row[Any]:
    try:
        # A name that does not resolve today may do so tomorrow; each send checks again.
        with suppress(OSError):
            installation.guard.addresses(parse_url(url).raw_host.decode())
    except (ValueError, ForbiddenAddressError) as error:
        raise InvalidInputError.because(str(error), field="url") from None
    with installation.database.writing() as connection:
        monitor = None if monitor_key is None else monitors.find(connection, monitor_key)
        if monitor_key is not None and monitor is None:
            cause = f"there is no monitor {quoted(monitor_key)}"
            raise InvalidInputError.because(cause, field="monitor")
        return webhooks.add(
            connection,
            monitor_id=monitor.id if monitor else None,
            kind=kind,
            url=url,
            secret=generic.new_secret(),
            created_at=installation.clock(),
        )


def queue_notice(
    installation: Installation,
    connection: Connection,
    monitor_id: int,
    alarm_id: int,
    event: str,
    data: dict[str, Any],
) -> None:
    now = installation.clock()
    for webhook_id in webhooks.listening_to(connection, monitor_id):
        webhooks.add_delivery(
            connection,
            message_id=f"msg_{uuid4().hex}",
            webhook_id=webhook_id,
            alarm_id=alarm_id,
            event=event,
            body=generic.payload(event, now, data),
            created_at=now,
            next_attempt_at=now,
        )
        installation.jobs.deliver(connection, webhook_id)


def deliver_due(
    installation: Installation, webhook_id: int, should_stop: Callable[[], bool] = lambda: False
) -> None:
    """A notice is marked only after it was sent, so a crash repeats it and never loses it."""
    while not should_stop():
        now = installation.clock()
        with installation.database.reading() as connection:
            webhook = webhooks.get(connection, webhook_id)
            notice = webhooks.next_due(connection, webhook_id, now)
        if notice is None:
            return
        if webhook.disabled_at:
            outcome = Outcome("the webhook was disabled", is_gone=True)
        else:
            headers = generic.headers(webhook.secret, notice.message_id, notice.body, now)
            outcome = post(webhook.url, notice.body.encode(), headers, installation.guard, now)
        _record(installation, notice, outcome)


def _record(installation: Installation, notice: Row[Any], outcome: Outcome) -> None:
    now, attempts = installation.clock(), notice.attempts + 1
    next_attempt_at = None
    if not outcome.is_delivered:
        logger.warning("Webhook %d, attempt %d: %s", notice.webhook_id, attempts, outcome.detail)
        if not outcome.is_gone and attempts < MOST_ATTEMPTS:
            wait = min(2.0**attempts, _LONGEST_WAIT_SECONDS) * random.uniform(0.9, 1.1)
            wait = max(wait, min(outcome.retry_after, _LONGEST_WAIT_SECONDS))
            next_attempt_at = now + timedelta(seconds=wait)
    with installation.database.writing() as connection:
        if outcome.is_gone:
            webhooks.disable(connection, notice.webhook_id, now)
        webhooks.update_delivery(
            connection,
            notice.id,
            attempts=attempts,
            last_outcome=outcome.detail,
            next_attempt_at=next_attempt_at,
            delivered_at=now if outcome.is_delivered else None,
        )
