"""Loading a file into a monitor, which may be created or extended to fit it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime

from sqlalchemy import Connection
from sqlalchemy.exc import IntegrityError

from feverline.domain.errors import (
    ConflictError,
)
from feverline.domain.monitor import Region
from feverline.domain.versions import latest_of
from feverline.formats.derived_rows import Destination, Slot
from feverline.formats.key_matching import (
    region_test,
    weekdays_of,
)
from feverline.formats.monitor_inference import Choices, Fitted, fit
from feverline.formats.options import ReadingOptions
from feverline.formats.reading import Reading
from feverline.formats.source import FILE_LIMITS, Limits
from feverline.formats.table import Content
from feverline.services.installation import Installation
from feverline.services.monitors.configure import configure
from feverline.services.monitors.flagging import FoundFlags
from feverline.services.observations.import_summary import ImportSummary, summarise
from feverline.services.observations.ingest import Batch, Intake
from feverline.store.monitors import monitors
from feverline.store.monitors.monitors import StoredMonitor
from feverline.store.observations import batches, revisions
from feverline.store.observations.running_totals import SentTotals

# Judgements. With fewer regions the lock is brief anyway; with more dates, flags are not the cost.
_FEWEST_REGIONS_AHEAD, _MOST_DATES_AHEAD = 10, 31


@dataclass(frozen=True)
class Imported:
    fitted: Fitted
    is_new: bool
    summary: ImportSummary


@contextmanager
def reading_for(
    installation: Installation,
    key: str,
    content: Content,
    options: ReadingOptions,
    *,
    regions: Sequence[Region] = (),
    limits: Limits = FILE_LIMITS,
    on_progress: Callable[[int], None] = lambda _rows: None,
) -> Iterator[Reading]:
    """Reads the file before any lock is taken. The monitor's regions help with a wide one."""

    with installation.database.reading() as connection:
        stored = monitors.find(connection, key)
    existing = stored.configuration if stored else None
    with Reading(
        content,
        options,
        limits,
        is_region=region_test(lambda: [*(existing.regions if existing else ()), *regions]),
        has_groups=bool(existing and existing.groups),
        syndrome=existing.syndrome if existing else None,
        on_progress=on_progress,
        now=installation.clock(),
    ) as reading:
        yield reading


def import_reading(
    installation: Installation,
    key: str,
    reading: Reading,
    source: str,
    choices: Choices | None,
    *,
    is_dry_run: bool = False,
    on_progress: Callable[[int], None] = lambda _values: None,
) -> Imported:
    """One transaction: a refused file leaves no monitor behind either."""
    found = None if is_dry_run else flags_ahead(installation, key, reading, choices)
    try:
        with installation.database.writing() as connection:
            done = store_reading(
                installation,
                connection,
                key,
                reading,
                source,
                choices,
                is_dry_run=is_dry_run,
                found_flags=found,
                on_progress=on_progress,
            )
            if is_dry_run:
                connection.rollback()
    except IntegrityError:
        raise ConflictError("another request was creating this monitor; try again") from None
    return done


def flags_ahead(
    installation: Installation, key: str, reading: Reading, choices: Choices | None
) -> FoundFlags | None:
    """Flags are most of the work on a routine report, so a dry run finds them without the lock."""
    if len(reading.regions) < _FEWEST_REGIONS_AHEAD or len(reading.dates) > _MOST_DATES_AHEAD:
        return None
    with installation.database.reading() as connection:
        if (stored := monitors.find(connection, key)) is None:
            return None
        fitted, now = fit(key, reading, choices, stored.configuration), installation.clock()
        if fitted.monitor is not stored.configuration:
            return None
        totals, found = SentTotals(connection, stored.id, now), FoundFlags()
        batch = _batch_of(reading, fitted, choices, _destination(connection, stored, totals, now))
        Intake(installation, connection, stored, "", is_dry_run=True, found_flags=found).take(batch)
    return found


def store_reading(
    installation: Installation,
    connection: Connection,
    key: str,
    reading: Reading,
    source: str,
    choices: Choices | None,
    *,
    is_dry_run: bool,
    found_flags: FoundFlags | None = None,
    on_progress: Callable[[int], None] = lambda _values: None,
) -> Imported:
    """Without `choices` the monitor must exist, and gains only groups. Roll a dry run back."""
    before = (monitors.find if choices else monitors.get)(connection, key, lock=True)
    fitted = fit(key, reading, choices, before.configuration if before else None)
    stored = before
    if stored is None or fitted.monitor is not stored.configuration:
        stored = configure(installation, connection, key, fitted.monitor, may_share=bool(choices))
    now = installation.clock()
    totals = SentTotals(connection, stored.id, now)
    batch = _batch_of(reading, fitted, choices, _destination(connection, stored, totals, now))
    intake = Intake(
        installation, connection, stored, source, is_dry_run=is_dry_run, found_flags=found_flags
    )
    tally = intake.take(batch, on_progress)
    kept = {} if is_dry_run else totals.for_summary()
    if kept and not tally.batch_id:
        # A first total gives no count, but the next one is counted from it.
        tally.batch_id = batches.add(connection, stored.id, source, now, is_correction=False)
    summary = summarise(reading, fitted.regions, fitted.streams, fitted.notes, tally)
    if tally.batch_id:
        batches.change(connection, tally.batch_id, summary=summary.model_dump(mode="json") | kept)
    return Imported(fitted, before is None, summary)


def _batch_of(
    reading: Reading, fitted: Fitted, choices: Choices | None, destination: Destination
) -> Batch:
    return Batch(
        reading.by_region(fitted.regions, fitted.streams, destination),
        weekdays_of(reading, fitted.streams),
        reading.explained,
        choices.periods if choices else (),
    )


def _destination(
    connection: Connection, monitor: StoredMonitor, totals: SentTotals, now: datetime
) -> Destination:
    def values(region: str, dates: tuple[date, date]) -> dict[Slot, float]:
        latest = latest_of(revisions.of_region(connection, monitor, region, dates=dates), now)
        return {slot: row.value for slot, row in latest.items() if row.value is not None}

    periods = {stream.key: stream.period for stream in monitor.configuration.streams}
    # A region that the monitor lacks is refused by the rules, which name the nearest.
    known = monitor.region_ids
    return Destination(
        monitor.regions,
        periods,
        lambda key, dates: values(key, dates) if key in known else {},
        totals.of,
        totals.add,
        monitor.hierarchy.children,
    )
