"""Noticing that a feed is late, and that it is back."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from operator import attrgetter
from typing import TypeVar
from uuid import uuid4

from sqlalchemy import Connection

from feverline.domain.monitor import Stream
from feverline.domain.reporting_schedule import DAYS_REMEMBERED, schedule_after
from feverline.notify import generic
from feverline.notify.channels import CHANNELS
from feverline.notify.notices import Data
from feverline.services.alarms.recorder import PAGES_WITHIN
from feverline.services.installation import Installation
from feverline.services.notices.outbox import Outbox, Scope, covers, each_once
from feverline.store import transient_errors
from feverline.store.feeds import freshness
from feverline.store.feeds.freshness import Arrivals, FeedRecord, FeedState, OutdatedRegion
from feverline.store.monitors import monitors
from feverline.store.notices import deliveries
from feverline.store.notices.webhooks import WebhookRecord

logger = logging.getLogger(__name__)

Item = TypeVar("Item")
Feeds = Sequence[FeedRecord]

# A feed that comes back often posts region by region.
_GATHERING_RECOVERIES = timedelta(minutes=1)
# They take about a tenth of a second, which a large update has to spare at each look.
_REGIONS_AT_ONCE = 25
_NO_DATA = Arrivals(
    data_through=None, arrived_at=None, expected_at=None, late_at=None, is_live=False
)


def watch_feeds(installation: Installation) -> None:
    """Safe in several workers at once: what is announced is decided under the monitor's lock.

    A monitor that fails says so, and holds up no other.
    """
    database = installation.database
    with database.reading() as connection:
        changed = _grouped(freshness.outdated(connection), lambda each: each.monitor)
        noted = monitors.feed_watch_errors(connection)
    errors: dict[str, str] = {}
    for key, regions in changed.items():
        for start in range(0, len(regions), _REGIONS_AT_ONCE):
            with _isolating(key, errors):
                _note_arrivals(installation, key, regions[start : start + _REGIONS_AT_ONCE])
            # Alarms come first: while a large update runs, the rest wait for the next look.
            if installation.jobs.shares_left(regions[0].monitor_id):
                break
    with database.reading() as connection:
        back, late = _news(connection, installation.clock())
    for key in _grouped([*back, *late], lambda each: each.monitor):
        with _isolating(key, errors):
            _announce(installation, key)
    for key in sorted(errors.keys() | noted.keys()):
        if errors.get(key) != noted.get(key):
            with database.writing() as connection:
                monitors.set_feed_watch_error(connection, key, errors.get(key))


@contextmanager
def _isolating(key: str, errors: dict[str, str]) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if transient_errors.outage_in(error):
            raise
        logger.exception("Checking the feeds of monitor %r failed", key)
        errors[key] = type(error).__name__


def _news(connection: Connection, now: datetime) -> tuple[Feeds, Feeds]:
    """The feeds that are back, and those that have gone late."""
    late = freshness.newly_late(connection, now - PAGES_WITHIN, now)
    return freshness.recovered(connection, now), late


def _announce(installation: Installation, key: str) -> None:
    with installation.database.writing() as connection:
        monitor = monitors.get(connection, key, lock=True)
        back, late = (
            _grouped(it, lambda each: each.monitor)[key]
            for it in _news(connection, installation.clock())
        )
        outbox = Outbox(installation, connection, monitor, hold=_GATHERING_RECOVERIES)
        for outage_id, feeds in _grouped(back, attrgetter("outage_id")).items():
            _announce_recovery(outbox, outage_id, feeds)
        outbox = Outbox(installation, connection, monitor)
        for feeds in _grouped(late, lambda each: each.stream).values():
            _announce_outage(outbox, uuid4().hex, feeds)


def _note_arrivals(installation: Installation, key: str, regions: Sequence[OutdatedRegion]) -> None:
    """The versions were read before the data, so a report in between is looked at again."""
    found = []
    with installation.database.reading() as connection:
        monitor = monitors.get(connection, key)
        streams = {each.key: each for each in monitor.configuration.streams}
        for region in regions:
            for stream_key, stream_id in monitor.stream_ids.items():
                state = _NO_DATA
                # A region's groups are one feed.
                if stream_key in streams and region.key in monitor.regions:
                    ids = monitor.ids_of(region.key) or []
                    state = _state_of(connection, ids, stream_id, streams[stream_key])
                found.append(
                    FeedState(
                        region_id=region.id,
                        stream_id=stream_id,
                        data_version=region.data_version,
                        **state,
                    )
                )
    with installation.database.writing() as connection:
        monitors.get(connection, monitor.key, lock=True)
        freshness.save(connection, found)


def _state_of(
    connection: Connection, region_ids: list[int], stream_id: int, stream: Stream
) -> Arrivals:
    # Reaching back further than is remembered shows what was newest when that span began.
    reports = freshness.first_reports(
        connection, region_ids, stream_id, 2 * DAYS_REMEMBERED // stream.days
    )
    if not reports:
        return _NO_DATA
    latest, schedule = reports[0], schedule_after(reports, stream.period)
    return {
        "data_through": latest.date,
        "arrived_at": latest.arrived_at,
        "expected_at": schedule.expected_at,
        "late_at": schedule.late_at,
        "is_live": latest.received_at < schedule.late_at,
    }


def _announce_outage(outbox: Outbox, outage_id: str, feeds: Feeds) -> None:
    """A channel that opens incidents gets one for all the regions, and not one for each."""
    incidents: dict[int, list[FeedRecord]] = defaultdict(list)
    freshness.set_outage(outbox.connection, feeds, outage_id)
    for feed in feeds:
        for webhook in outbox.listeners("feed.stale", _scope(outbox, feed)):
            if _opens_incidents(webhook):
                incidents[webhook.id].append(feed)
            else:
                data = _data(outbox, outage_id, feed)
                outbox.add(webhook, "feed.stale", _subject(outage_id, feed), data)
    for webhook_id, heard in incidents.items():
        data = _data(outbox, outage_id, heard[0]) | {"outage_regions": len(heard)}
        outbox.add(outbox.webhooks[webhook_id], "feed.stale", _subject(outage_id), data)


def _announce_recovery(outbox: Outbox, outage_id: str, feeds: Feeds) -> None:
    connection = outbox.connection
    freshness.set_outage(connection, feeds, None)
    for feed in feeds:
        subject = _subject(outage_id, feed)
        told = outbox.followers("feed.recovered", subject)
        for webhook in each_once(outbox.listeners("feed.recovered", _scope(outbox, feed)), told):
            if not _opens_incidents(webhook):
                outbox.add(webhook, "feed.recovered", subject, _data(outbox, outage_id, feed))

    subject, still_late = _subject(outage_id), freshness.in_outage(connection, outage_id)
    last_told = {each.webhook_id: each.event for each in deliveries.about(connection, subject)}
    for webhook in outbox.followers("feed.recovered", subject):
        is_over = not any(covers(webhook, _scope(outbox, feed)) for feed in still_late)
        if is_over and last_told[webhook.id] == "feed.stale":
            outbox.add(webhook, "feed.recovered", subject, _data(outbox, outage_id, feeds[0]))


def _data(outbox: Outbox, outage_id: str, feed: FeedRecord) -> Data:
    configuration = outbox.monitor.configuration
    streams = {each.key: each for each in configuration.streams}
    stream = streams.get(feed.stream) or Stream(key=feed.stream)
    return {
        **outbox.about(outbox.region(feed.region), stream, "regions", feed.region),
        "outage_id": outage_id,
        "is_target": feed.stream == configuration.target,
        "data_through": feed.data_through and feed.data_through.isoformat(),
        "expected_at": feed.expected_at and generic.timestamp(feed.expected_at),
    }


def _scope(outbox: Outbox, feed: FeedRecord) -> Scope:
    return Scope(outbox.monitor.hierarchy.lineage(feed.region), None)


def _subject(outage_id: str, feed: FeedRecord | None = None) -> str:
    return f"outage/{outage_id}/{feed.region_id}" if feed else f"outage/{outage_id}"


def _opens_incidents(webhook: WebhookRecord) -> bool:
    return CHANNELS[webhook.kind].opens_incidents


def _grouped(items: Iterable[Item], key_of: Callable[[Item], str]) -> dict[str, list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key_of(item)].append(item)
    return groups
