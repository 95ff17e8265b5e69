"""Storing what the stages of an update found for some regions. Each call is one transaction's.

A region that a job with newer data has written to is passed over.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from sqlalchemy import Connection

from feverline.domain.arrays import known
from feverline.domain.calendar import date_of
from feverline.domain.signal import Signal
from feverline.epidemics.reporting.learning_cache import Notes
from feverline.pipeline.filter_regions import Filtered
from feverline.pipeline.fusion import FusionInput, is_on_panel
from feverline.pipeline.region import ENGINE_VERSION
from feverline.pipeline.results import ComputedResults
from feverline.pipeline.urgency import urgency_of
from feverline.services.alarms.clusters import IS_SCANNED
from feverline.services.alarms.recorder import AlarmRecorder
from feverline.services.installation import Installation
from feverline.services.updates.kept import excess_digest, excess_state, record_state
from feverline.services.updates.snapshot import Snapshot, StoredRegion
from feverline.store.alarms import signals
from feverline.store.observations import array_cache
from feverline.store.packing import pack_doubles
from feverline.store.results import results
from feverline.store.updates import fusion_inputs, running_state, runs
from feverline.store.updates.fusion_inputs import NewFusionInput
from feverline.store.updates.progress import claim
from feverline.store.updates.running_state import State


@dataclass(frozen=True)
class RegionWork:
    """A region on its way through the stages. All but `stored` is None for one without data."""

    stored: StoredRegion
    filtered: Filtered | None = None
    seconds: float = 0.0
    own: FusionInput | None = None
    conclusions: ComputedResults | None = None

    @property
    def key(self) -> str:
        return self.stored.region.key

    @property
    def has_a_new_run(self) -> bool:
        if self.filtered is None:
            return False
        update, before = self.filtered.update, self.stored.run
        is_same = (
            before and not update.days_filtered and before.checkpoints == update.run.checkpoints
        )
        return not is_same or self.stored.history.is_worth_saving


class Saving:
    def __init__(self, installation: Installation, snapshot: Snapshot) -> None:
        self._installation, self._snapshot = installation, snapshot
        self._monitor, self._version = snapshot.monitor, snapshot.version

    def runs(self, connection: Connection, regions: Sequence[RegionWork]) -> None:
        mine = self._claimed(connection, regions)
        updates = {key: it.filtered.update for key, it in mine.items() if it.filtered}
        runs.save(connection, updates, ENGINE_VERSION)
        histories = {key: it.stored.history for key, it in mine.items()}
        tables = {key: it.table for key, it in histories.items() if it.is_worth_saving}
        array_cache.save(connection, tables, self._snapshot.batch)

    def fusion_inputs(self, connection: Connection, regions: Sequence[RegionWork]) -> None:
        mine, configuration = self._claimed(connection, regions), self._monitor.configuration
        fusion_inputs.save(connection, [self._row_of(it) for it in mine.values()])
        present = {key: _record_of(it, slice(-1, None)) for key, it in mine.items()}
        running_state.save(connection, "record", present)
        whole = {
            key: _record_of(it, slice(None)) if is_on_panel(configuration, it.key) else None
            for key, it in mine.items()
        }
        running_state.save(connection, "panel_record", whole)

    def conclusions(
        self,
        with_news: Collection[str],
        is_final: bool,
        connection: Connection,
        regions: Sequence[RegionWork],
    ) -> None:
        """An alarm, its decision and its notices are one transaction."""
        locked = claim(connection, [each.stored.id for each in regions], self._version)
        mine = {each.stored.id: each for each in regions if each.stored.id in locked}
        found = {key: it.conclusions for key, it in mine.items()}
        parts = {key: _parts_of(it) if it else None for key, it in found.items()}
        # Readers keep nothing that has no version.
        results.save(connection, parts, self._version if is_final else None)
        self._save_excesses(connection, mine)
        for region_id, each in mine.items():
            region = each.stored.region
            recorder = AlarmRecorder(self._installation, connection, self._monitor, region)
            if it := each.conclusions:
                has_news = region.key in with_news
                recorder.record(it.assessment, it.summary, locked[region_id], has_news=has_news)
            else:
                runs.remove(connection, region_id)
                recorder.close()
            if each.filtered and each.filtered.analysis.reports.learning_cache.has_learned:
                fusion_inputs.save_notes(connection, region_id, _notes_of(each))
        is_scanned = IS_SCANNED.of(self._monitor)
        recent = {key: _packed(it) if is_scanned else None for key, it in found.items()}
        fusion_inputs.save_concluded(connection, recent, self._version if is_final else 0)

    def _save_excesses(self, connection: Connection, regions: Mapping[int, RegionWork]) -> None:
        """Old signals are left alone where the state that was stored with them still holds."""
        stored = running_state.digests(connection, "excess", regions)
        shown: dict[int, list[Signal]] = {key: [] for key in regions}
        since: dict[int, date] = {}
        states: dict[int, State | None] = {}
        for key, each in regions.items():
            excesses = each.conclusions.assessment.excesses if each.conclusions else None
            if excesses is None:
                continue
            if excesses.has_resumed and stored.get(key) == excess_digest(excesses):
                since[key] = date_of(start := excesses.days[excesses.remembers])
                shown[key] = excesses.signals(start)
            else:
                shown[key], states[key] = excesses.signals(), excess_state(excesses)
        signals.save(connection, shown, self._installation.clock(), since)
        running_state.save(connection, "excess", states)

    def _claimed(
        self, connection: Connection, regions: Sequence[RegionWork]
    ) -> dict[int, RegionWork]:
        mine = claim(connection, [each.stored.id for each in regions], self._version)
        return {each.stored.id: each for each in regions if each.stored.id in mine}

    def _row_of(self, region: RegionWork) -> NewFusionInput:
        row: NewFusionInput = {
            "region_id": region.stored.id,
            # As pairs, because their order decides the last bit of a sum.
            "neighbours": [(key, float(it)) for key, it in region.stored.neighbours.items()],
            "filter_seconds": region.seconds,
            "notes": _notes_of(region),
            "version": self._version,
            "configuration": self._monitor.revision or "",
            "effective_size": None,
            "first_day": None,
            "through": None,
            "pressure": None,
            "urgency": None,
        }
        if not ((own := region.own) and region.filtered):
            return row
        estimates = region.filtered.analysis.estimates(region.filtered.update)
        # Most regions have no excess to tell of, and need no row for it.
        table = [own.pressure, *[own.excess] * bool(own.excess.any())]
        return row | {
            "effective_size": float(known(estimates.rows["effective_size"])[-1]),
            "first_day": own.first_day,
            "through": own.through,
            "pressure": pack_doubles(np.array(table)),
            "urgency": urgency_of(region.filtered.analysis.series, estimates),
        }


def _record_of(region: RegionWork, rows: slice) -> State | None:
    if not (region.own and (it := region.filtered)):
        return None
    return record_state(it.analysis.state_digest(it.update), region.own, rows)


def _parts_of(found: ComputedResults) -> dict[results.Part, object]:
    return {part: getattr(found, part) for part in results.PARTS}


def _packed(found: ComputedResults | None) -> bytes | None:
    """Its recent counts, after a column that holds their last day."""
    if not (found and (recent := found.recent)):
        return None
    return pack_doubles(np.column_stack([np.full(2, recent.through), recent.table]))


def _notes_of(region: RegionWork) -> Notes:
    return region.filtered.analysis.reports.learning_cache.notes() if region.filtered else {}
