"""Taking in a batch of observations: all of it or none."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from sqlalchemy import Connection

from app.domain.errors import InvalidInputError
from app.domain.observation import Observation, find_problems, week_endings
from app.services.installation import Installation
from app.store import monitors, observations
from app.store.monitors import StoredMonitor


@dataclass(frozen=True)
class Receipt:
    """`unchanged` rows were already stored."""

    received: int
    stored: int
    unchanged: int


def ingest(
    installation: Installation, key: str, batch: Sequence[Observation], source: str
) -> Receipt:
    with installation.database.writing() as connection:
        monitor = monitors.get(connection, key, lock=True)
        return ingest_within(installation, connection, monitor, batch, source)


def ingest_within(
    installation: Installation,
    connection: Connection,
    monitor: StoredMonitor,
    batch: Sequence[Observation],
    source: str,
    on_progress: Callable[[int, int], None] = lambda _done, _total: None,
) -> Receipt:
    """The transaction must hold the monitor's lock."""
    now = installation.clock()
    settled = monitors.week_endings(connection, monitor.id)
    week_ends = week_endings(monitor.configuration, batch)
    for stream, weekday in settled.items():
        # Withdrawing all of a stream frees its weekday, so a wrong first report can be undone.
        differs = week_ends.get(stream, weekday) != weekday
        if differs and observations.dates_in_force(connection, monitor.stream_ids[stream]):
            week_ends[stream] = weekday
    if problems := find_problems(monitor.configuration, batch, week_ends, now):
        raise InvalidInputError(problems)

    by_region: dict[str, list[Observation]] = defaultdict(list)
    for observation in batch:
        by_region[observation.region].append(observation)
    news: list[Observation] = []
    for region, rows in by_region.items():
        dates = (min(row.date for row in rows), max(row.date for row in rows))
        news += _news_in(rows, observations.versions(connection, monitor, region, dates=dates), now)

    if news:
        for stream, weekday in week_ends.items() - settled.items():
            monitors.set_week_ending(connection, monitor.stream_ids[stream], weekday)
        observations.append(
            connection, monitor, news, source=source, now=now, on_progress=on_progress
        )
        changed = {monitor.region_ids[each.region] for each in news}
        monitors.mark_changed(connection, monitor.id, changed)
        installation.jobs.advance(connection, monitor.key)
    return Receipt(len(batch), len(news), len(batch) - len(news))


def _news_in(
    rows: list[Observation], stored: list[Observation], now: datetime
) -> list[Observation]:
    """One region's rows that add something, each with its `as_of`."""
    seen = set(stored)
    news = []
    for row in rows:
        if row.as_of and (version := row._replace(row=None)) not in seen:
            seen.add(version)
            news.append(version)

    latest: dict[tuple[date, str], Observation] = {}
    for version in sorted(stored + news, key=lambda each: each.as_of or now):
        latest[version.date, version.stream] = version
    for row in rows:
        if row.as_of:
            continue
        current = latest.get((row.date, row.stream))
        if _content(row) == (_content(current) if current else None):
            continue
        # Clocks differ, but what is sent without a time must supersede what is there.
        floor = current.as_of + timedelta(microseconds=1) if current and current.as_of else now
        latest[row.date, row.stream] = version = row._replace(as_of=max(now, floor))
        news.append(version)
    return news


def _content(observation: Observation) -> tuple[float, float | None] | None:
    return None if observation.value is None else (observation.value, observation.denominator)
