"""Taking in a batch of observations, a region at a time: all of it or none."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import partial
from itertools import groupby, islice

from sqlalchemy import Connection

from feverline.domain.calendar import EARLIEST_DATE, WEEKDAY_NAMES
from feverline.domain.errors import ENOUGH_PROBLEMS, InvalidInputError, Problem, quoted
from feverline.domain.monitor import Monitor, Override
from feverline.domain.observation import Observation, Rules, week_endings
from feverline.domain.quality import Flag, are_weekly_totals
from feverline.domain.strata import split_key
from feverline.domain.total_region import (
    LOOKED_AT,
    may_have_a_total,
    total_among,
    with_total_marked,
)
from feverline.domain.versions import Latest, content_of, corrections, latest_of, news_in
from feverline.formats.monitor_inference import with_groups
from feverline.services.installation import Installation
from feverline.services.monitors.configure import configure
from feverline.services.monitors.flagging import Flagger, FoundFlags
from feverline.store.monitors import monitors
from feverline.store.monitors.monitors import StoredMonitor
from feverline.store.observations import batches, flags, observations, revisions
from feverline.store.observations.observations import Appender
from feverline.store.updates import progress

# Weekly totals that follow a feed's earlier reports are a change of its habits.
_EARLIER_REPORTS = timedelta(weeks=5)
_FEW_REGIONS = 20
# Summed over regions. It bounds the memory, and a statement's parameters.
_DAYS_READ_AT_ONCE = 500


@dataclass(frozen=True)
class Receipt:
    """`unchanged` rows were already stored."""

    received: int
    stored: int
    unchanged: int


@dataclass(frozen=True)
class Batch:
    """`weekdays` holds each stream's commonest. The user vouches for those in `surely_daily`.

    `regions` has the rows of one stratum at a time. The monitor must have their groups.
    """

    regions: Iterable[list[Observation]]
    weekdays: Mapping[str, int]
    explained: Callable[[Sequence[Problem]], Sequence[Problem]] = list
    surely_daily: Collection[str] = ()


@dataclass
class Tally:
    """What a batch did. `flags` holds the newest of the `flagged`."""

    received: int = 0
    stored: int = 0
    repeated: int = 0
    revised: int = 0
    withdrawn: int = 0
    flagged: int = 0
    flags: list[Flag] = field(default_factory=list)
    batch_id: int | None = None

    @property
    def receipt(self) -> Receipt:
        return Receipt(self.received, self.stored, self.received - self.stored)


def ingest(
    installation: Installation, key: str, rows: Sequence[Observation], source: str
) -> Receipt:
    """For rows that already have the monitor's keys."""
    by_region = defaultdict(list)
    for row in rows:
        by_region[row.region, row.group].append(row)
    with installation.database.writing() as connection:
        monitor = monitors.get(connection, key, lock=True)
        if groups := [group for _, group in by_region if group]:
            wanted = with_groups(monitor.configuration, groups, {})
            monitor = configure(installation, connection, key, wanted)
        batch = Batch(
            [by_region[it] for it in sorted(by_region)], week_endings(monitor.configuration, rows)
        )
        return Intake(installation, connection, monitor, source).take(batch).receipt


class Intake:
    """The transaction must hold the monitor's lock, but for a dry run, which only reads."""

    def __init__(
        self,
        installation: Installation,
        connection: Connection,
        monitor: StoredMonitor,
        source: str,
        *,
        is_dry_run: bool = False,
        found_flags: FoundFlags | None = None,
    ) -> None:
        self._installation, self._connection, self._monitor = installation, connection, monitor
        self._now, self._is_dry_run = installation.clock(), is_dry_run
        self._streams = {stream.key: stream for stream in monitor.configuration.streams}
        self._any_undone = batches.any_undone(connection, monitor.id)
        new_batch = partial(batches.add, connection, monitor.id, source, self._now)
        self._news = Appender(connection, monitor, partial(new_batch, is_correction=False))
        self._corrections = Appender(connection, monitor, partial(new_batch, is_correction=True))
        self._changed: set[str] = set()
        self._flagger = Flagger(connection, monitor, is_dry_run=is_dry_run, found=found_flags)
        self._target_dates: set[date] = set()
        self._tally = Tally()
        # For each daily count, a row from each region, while all look like weekly totals.
        self._weekly_totals: dict[str, Observation | None] = {}

    def take(self, batch: Batch, on_progress: Callable[[int], None] = lambda _rows: None) -> Tally:
        configuration, tally = self._monitor.configuration, self._tally
        settled = monitors.week_endings(self._connection, self._monitor.id)
        week_ends = self._week_ends(batch.weekdays, settled)
        rules = Rules(configuration.streams, configuration.regions, week_ends, self._now)
        problems: list[Problem] = []
        for rows, stored in self._with_versions(batch.regions):
            problems += rules.problems(rows)
            if len(problems) >= ENOUGH_PROBLEMS:
                break
            if not problems:
                in_stratum = [it.in_stratum() for it in rows] if rows[0].group else rows
                self._take_region(in_stratum, stored)
            tally.received, tally.repeated = tally.received + len(rows), rules.repeats
            on_progress(tally.received)
        problems = problems or [
            _period_problem(row)
            for key, row in self._weekly_totals.items()
            if row and key not in batch.surely_daily
        ]
        if problems:
            raise InvalidInputError(batch.explained(problems))
        if self._changed:
            for stream, weekday in week_ends.items() - settled.items():
                stream_id = self._monitor.stream_ids[stream]
                monitors.set_week_ending(self._connection, stream_id, weekday)
        self._finish()
        if self._changed:
            self._adjust_settings([key for key, row in self._weekly_totals.items() if row])
        return tally

    def put_back(self, spans: Mapping[str, tuple[date, date]]) -> Tally:
        """Make what is in force, in these regions and dates, follow the imports that stand."""
        for region, dates in sorted(spans.items(), key=lambda it: split_key(it[0])):
            latest = latest_of(self._versions(region, dates, only_standing=True), self._now)
            rows = self._correct(region, dates, [], latest)
            for row in rows:
                self._tally.withdrawn += row.value is None
                self._tally.revised += row.value is not None
                self._changed.add(region)
            self._flagger.note(region, rows, [])
        self._finish()
        return self._tally

    def _week_ends(self, weekdays: Mapping[str, int], settled: Mapping[str, int]) -> dict[str, int]:
        week_ends = {
            key: weekday
            for key, weekday in weekdays.items()
            if key in self._streams and self._streams[key].period == "week"
        }
        for stream, weekday in settled.items():
            # Withdrawing all of a stream frees its weekday, so a wrong first report can be undone.
            differs = week_ends.get(stream, weekday) != weekday
            stream_id = self._monitor.stream_ids[stream]
            if differs and observations.dates_in_force(self._connection, stream_id):
                week_ends[stream] = weekday
        return week_ends

    def _with_versions(
        self, regions: Iterable[list[Observation]]
    ) -> Iterator[tuple[list[Observation], list[Observation]]]:
        """Each stratum's rows, and what is stored of their dates. Short ones are read together."""
        for dates, alike in groupby(regions, _span_of):
            at_once = max(1, _DAYS_READ_AT_ONCE // ((dates[1] - dates[0]).days + 1))
            while some := list(islice(alike, at_once)):
                keys = [rows[0].in_stratum().region for rows in some]
                stored = revisions.of_regions(
                    self._connection,
                    self._monitor,
                    [key for key in keys if key in self._monitor.region_ids],
                    dates=dates,
                    only_standing=self._any_undone,
                )
                yield from zip(some, (stored.get(key, []) for key in keys), strict=True)

    def _take_region(self, rows: list[Observation], stored: list[Observation]) -> None:
        region, tally, dates = rows[0].region, self._tally, _span_of(rows)
        news, latest = news_in(rows, stored, self._now)
        tally.stored += len(news)
        if not news:
            self._weekly_totals |= {row.stream: None for row in rows}
            return
        for slot, before in latest_of(stored, self._now).items():
            if before.value is not None and content_of(latest[slot]) != content_of(before):
                tally.withdrawn += latest[slot].value is None
                tally.revised += latest[slot].value is not None
        self._note_streams(rows, latest)
        # A dated row is older than an undoing, which would otherwise hide it for ever.
        restated = self._correct(region, dates, news, latest) if self._any_undone else []
        if not self._is_dry_run:
            self._news.add(news)
            self._changed.add(region)
        self._flagger.note(region, news + restated, rows)

    def _note_streams(self, rows: list[Observation], latest: Latest) -> None:
        """Before any of a region's rows is stored."""
        for key, first in {row.stream: row for row in reversed(rows) if row.value}.items():
            stream = self._streams[key]
            if stream.kind != "count":
                continue
            own = [it for it in latest.values() if it.stream == key and it.value is not None]
            if key == self._monitor.configuration.target and own:
                self._target_dates.add(max(each.date for each in own))
            if stream.period == "day" and self._weekly_totals.get(key, first):
                is_weekly = are_weekly_totals(own) and not self._has_reported(own)
                self._weekly_totals[key] = first if is_weekly else None

    def _versions(
        self, region: str, dates: tuple[date, date], *, only_standing: bool
    ) -> list[Observation]:
        return revisions.of_region(
            self._connection, self._monitor, region, dates=dates, only_standing=only_standing
        )

    def _correct(
        self, region: str, dates: tuple[date, date], news: list[Observation], wanted: Latest
    ) -> list[Observation]:
        actual = latest_of(self._versions(region, dates, only_standing=False) + news, self._now)
        rows = corrections(actual, wanted, self._now)
        if not self._is_dry_run:
            self._corrections.add(rows)
        return rows

    def _has_reported(self, rows: Sequence[Observation]) -> bool:
        """Whether their region and stream has counts stored, among them or just before."""
        days = [each.date for each in rows]
        span = (min(days) - _EARLIER_REPORTS, max(days))
        stored = latest_of(self._versions(rows[0].region, span, only_standing=False), self._now)
        return any(each.stream == rows[0].stream and each.value for each in stored.values())

    def _finish(self) -> None:
        connection, tally = self._connection, self._tally
        self._news.flush()
        self._corrections.flush()
        self._flagger.flush()
        tally.flagged, tally.flags = self._flagger.count, self._flagger.newest
        if (batch_id := self._news.batch_id) is not None:
            tally.batch_id = batch_id
            batches.change(connection, batch_id, stored=tally.stored)
        if self._changed:
            keys = self._monitor.hierarchy.resting_on(self._changed)
            ids = [self._monitor.region_ids[key] for key in keys]
            progress.mark_changed(connection, self._monitor.id, ids)
            self._installation.jobs.advance(connection, self._monitor.key)

    def _adjust_settings(self, vouched: Sequence[str]) -> None:
        """For a region that is a total, and streams that are daily though they look weekly."""
        before, tally = self._monitor.configuration, self._tally
        word = {"treat": "as_reported", "from": EARLIEST_DATE, "reason": "Imported as daily"}
        added = [Override.model_validate(word | {"stream": key}) for key in vouched]
        overrides = tuple({each.id: each for each in (*added, *before.overrides)}.values())
        wanted = self._with_total(before)
        if added:
            wanted = wanted.model_copy(update={"overrides": overrides})
        if wanted is before or wanted == before:
            return
        saved = configure(
            self._installation, self._connection, self._monitor.key, wanted, may_share=True
        )
        stand = flags.newest(self._connection, saved)
        kept = [it for it in tally.flags if it.kind != "weekly_totals" or it.stream not in vouched]
        totals = (
            []
            if any(it.is_total for it in before.regions)
            else [it for it in stand if it.kind == "total"]
        )
        tally.flagged += len(totals) + len(kept) - len(tally.flags)
        tally.flags = totals + kept

    def _with_total(self, monitor: Monitor) -> Monitor:
        if not (self._target_dates and may_have_a_total(monitor)):
            return monitor
        last = max(self._target_dates)
        read = partial(observations.counts_between, self._connection, self._monitor, monitor.target)
        # Where there are many regions, one date rules a total out at far less cost.
        if len(monitor.regions) > _FEW_REGIONS and not total_among(read(last, last).get(last, {})):
            return monitor
        return with_total_marked(monitor, read(last - LOOKED_AT, last))


def _span_of(rows: Sequence[Observation]) -> tuple[date, date]:
    days = [row.date for row in rows]
    return min(days), max(days)


def _period_problem(row: Observation) -> Problem:
    return Problem(
        row.row,
        "date",
        f"{quoted(row.stream)} has values only on {WEEKDAY_NAMES[row.date.weekday()]}s, like "
        "totals for a week, but its period is a day. Send them to a stream whose period is a week "
        f"(--missing 0 drops zeros between them); if they are daily, import with --period "
        f"{row.stream}=day",
    )
