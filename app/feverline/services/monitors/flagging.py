"""Keeping a monitor's quality flags true to its values and its settings."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from datetime import date
from threading import Lock

import numpy as np
from sqlalchemy import Connection

from feverline.domain.arrays import Floats
from feverline.domain.observation import Observation
from feverline.domain.quality import Flag
from feverline.domain.strata import region_of
from feverline.epidemics.habits.flags import find_flags
from feverline.pipeline.aggregation import Sums
from feverline.store.monitors.monitors import StoredMonitor
from feverline.store.observations import array_cache, flags, observations
from feverline.store.updates import progress

_REGIONS_AT_ONCE = 200
_FLAGS_KEPT = 20
_NOTHING = np.zeros((0, 5))
_HOUR_SECONDS = 3600
# Dry runs hold no lock, and many at once would leave a process's pages no time.
_TURN = Lock()

# Flags, by all that they were found from.
FoundFlags = dict[tuple[object, ...], list[Flag]]


@dataclass(frozen=True)
class _Change:
    """`added` is as in a `History`, by stratum. `lines` has each stream's first few rows."""

    added: dict[str, Floats]
    dates: tuple[date, date]
    lines: dict[tuple[str, date], int | None]


class Flagger:
    """One batch's, made before any of it is stored. To store, it must hold the monitor's lock.

    `count` flags came with the batch, and `newest` has some of them. `found` is used and added to,
    so a dry run can do the work beforehand.
    """

    def __init__(
        self,
        connection: Connection,
        monitor: StoredMonitor,
        *,
        is_dry_run: bool = False,
        found: FoundFlags | None = None,
    ) -> None:
        self._connection, self._monitor, self._is_dry_run = connection, monitor, is_dry_run
        self._found = found
        self._batch = observations.latest_batch(connection, monitor.id)
        self._changes: dict[str, _Change] = {}
        self.count, self.newest = 0, list[Flag]()

    def note(self, key: str, added: Sequence[Observation], sent: Sequence[Observation]) -> None:
        """The versions that were `added` to a stratum, for the rows that were `sent`.

        A region's groups are one feed, and their sum is flagged. They must come in turn.
        """
        region = region_of(key)
        if region not in self._changes and len(self._changes) >= _REGIONS_AT_ONCE:
            self.flush()
        dates = sorted({row.date for row in sent}) or [date.max]
        early = set(dates[:_FLAGS_KEPT])
        lines = {(row.stream, row.date): row.row for row in sent if row.date in early}
        tables = self._changes[region].added if region in self._changes else {}
        tables[key] = array_cache.table_of(self._monitor, added)
        self._changes[region] = _Change(tables, (dates[0], dates[-1]), lines)

    def flush(self) -> None:
        connection, monitor = self._connection, self._monitor
        changes = {key: it for key, it in self._changes.items() if key in monitor.regions}
        self._changes = {}
        ids = [monitor.region_ids[key] for key in changes]
        before, found = flags.of_regions(connection, monitor, ids), self._flags_after(changes)
        for key, change in changes.items():
            self._tally(found[key], before[key], change)
        if not self._is_dry_run:
            changed = {key: it for key, it in found.items() if set(it) != set(before[key])}
            flags.replace(connection, monitor, changed)

    def _flags_after(self, changes: Mapping[str, _Change]) -> dict[str, list[Flag]]:
        if self._found is None:
            return self._find(changes)
        monitor, found = self._monitor, self._found
        ids = {key: monitor.region_ids[key] for key in changes}
        versions = progress.data_versions(self._connection, ids.values())
        inputs = {
            key: (ids[key], versions[ids[key]], monitor.revision, *_contents(it.added))
            for key, it in changes.items()
        }
        with _TURN if self._is_dry_run else nullcontext():
            fresh = self._find({key: it for key, it in changes.items() if inputs[key] not in found})
        found |= {inputs[key]: it for key, it in fresh.items()}
        return {key: found[it] for key, it in inputs.items()}

    def _find(self, changes: Mapping[str, _Change]) -> dict[str, list[Flag]]:
        monitor, found = self._monitor, {}
        strata = [monitor.region_ids[it] for it in monitor.hierarchy.strata_in(changes)]
        stored = array_cache.load(self._connection, strata, self._batch)
        for key, change in changes.items():
            own = {}
            for it in monitor.hierarchy.strata_in([key]):
                tables = (stored[monitor.region_ids[it]].table, change.added.get(it, _NOTHING))
                own[it] = array_cache.revisions_of(monitor, np.vstack(tables))
            revisions = Sums(monitor.configuration, own).of(key)
            overrides = monitor.configuration.overrides_of(key)
            found[key] = find_flags(monitor.regions[key], revisions, overrides)
        return found

    def _tally(self, found: Sequence[Flag], before: Sequence[Flag], change: _Change) -> None:
        """A habit that merely goes on is no news."""
        known = {(each.stream, each.date, each.kind) for each in before}
        for flag in found:
            is_sent = change.dates[0] <= flag.date <= change.dates[1]
            if is_sent or (flag.stream, flag.date, flag.kind) not in known:
                line = change.lines.get((flag.stream, flag.date))
                is_named = flag.kind == "stray_date" and line is not None
                named = replace(flag, message=f"Row {line}: {flag.message}") if is_named else flag
                self.newest.append(named)
                self.count += 1
        # A stray date would never be among the newest.
        self.newest.sort(key=lambda it: (it.kind == "stray_date", it.through), reverse=True)
        del self.newest[_FLAGS_KEPT:]


def _contents(added: Mapping[str, Floats]) -> list[tuple[str, bytes, bytes]]:
    """A row without `as_of` is stamped a little later than in the dry run. No flag minds."""
    return [
        (key, it[:, :-1].tobytes(), (it[:, -1] // _HOUR_SECONDS).tobytes())
        for key, it in added.items()
    ]


def flag_again(connection: Connection, monitor: StoredMonitor, regions: Collection[str]) -> None:
    """After a change of settings, or of release."""
    flagger = Flagger(connection, monitor)
    for region in regions:
        flagger.note(region, [], [])
    flagger.flush()
