"""An update's two stages, for some of a monitor's regions: filtering, and then concluding.

A region that fails stays pending and says so; the others carry on.
"""

import logging
import threading
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence, Sized
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from typing import TypeVar

from sqlalchemy import Connection
from sqlalchemy.exc import InterfaceError, OperationalError

from feverline.detection.live_map import DetectionMap, MapParameters
from feverline.domain.strata import group_of, region_of
from feverline.epidemics.registry import registration_of
from feverline.forecasting.pool.recalibration import Recalibration
from feverline.pipeline.filter_regions import Member, filter_group
from feverline.pipeline.fusion import Factors, Fusion, FusionInput, is_on_panel
from feverline.pipeline.region import fusion_inputs_of
from feverline.pipeline.results import conclude_block
from feverline.services.installation import Installation
from feverline.services.results import detection_maps
from feverline.services.updates.kept import record_in
from feverline.services.updates.saving import RegionWork, Saving
from feverline.services.updates.snapshot import Snapshot, StoredRegion
from feverline.store.monitors import monitors
from feverline.store.updates.running_state import State

logger = logging.getLogger(__name__)

# Two updates in one process take turns by block. At once, they would hand Python's own lock over
# at every small kernel, which doubles the time of both.
_TURN = threading.RLock()


class StoppedError(Exception):
    """The work was called off. What it had written stands."""


Item = TypeVar("Item")
_Group = Sequence[tuple[StoredRegion, Member | None]]


class Stages:
    """`at_once` regions are read, and written, together.

    With `leads`, it is the whole update's. A region then stays in memory from the first stage to
    the second, and the first conclusions are written in small blocks, so that their alarms are
    out early.
    """

    def __init__(
        self,
        installation: Installation,
        snapshot: Snapshot,
        should_stop: Callable[[], bool],
        *,
        at_once: int,
        leads: bool = False,
    ) -> None:
        self._installation, self._database = installation, installation.database
        self._snapshot, self._monitor = snapshot, snapshot.monitor
        self._should_stop, self._at_once = should_stop, at_once
        self._is_joint = registration_of(self._monitor.configuration).is_joint
        self._save = Saving(installation, snapshot)
        self._remembered: dict[str, RegionWork] = {}
        self._remembers = leads or self._is_joint
        self._first_block = 1 if leads else at_once
        self._maps: dict[MapParameters, DetectionMap] = {}

    def filter(self, keys: Sequence[str]) -> None:
        """A joint model's regions must all be named."""
        for some in self._batches(keys):
            done = self._together("Summing up", self._with_fusion_inputs, self._filtered(some))
            self._write(done, self._save.fusion_inputs)

    def fresh_fusion_inputs(self, keys: Sequence[str]) -> dict[str, FusionInput]:
        return {
            each.key: each.own
            for some in (self._batches(keys) if keys else ())
            for each in self._together("Summing up", self._with_fusion_inputs, self._filtered(some))
            if each.own
        }

    def conclude(
        self,
        keys: Sequence[str],
        with_news: Collection[str],
        recalibration: Recalibration,
        factors: Factors,
        *,
        is_final: bool = True,
    ) -> None:
        for some in _in_growing_groups(keys, self._first_block, self._at_once):
            regions = self._filtered(some)
            near = {key for each in regions for key in each.stored.neighbours}
            near |= {region_of(each.key) for each in regions if group_of(each.key)}
            heard, unreadable = self._snapshot.fusion_inputs(near)
            heard |= self.fresh_fusion_inputs(unreadable)
            records = self._snapshot.states("record", some)
            self._check()
            concluded = partial(self._concluded, heard, records, recalibration, factors)
            done = self._together("Concluding", concluded, regions)
            self._write(done, partial(self._save.conclusions, with_news, is_final))
        for parameters, used in self._maps.items():
            if used.method != "srmc":
                detection_maps.request_map(self._installation, parameters)

    def _batches(self, keys: Sequence[str]) -> list[Sequence[str]]:
        return [keys] if self._is_joint else _in_groups(keys, self._at_once)

    def _filtered(self, keys: Sequence[str]) -> list[RegionWork]:
        """Brings the stored runs up to date, which is cheap if they are."""
        found = self._remembered if self._remembers else {}
        if missing := [key for key in keys if key not in found]:
            stored = self._read(list(self._monitor.strata) if self._is_joint else missing)
            fresh = []
            for group in self._members(stored):
                self._check()
                with self._isolating([each.region.key for each, _ in group]):
                    fresh += self._filter_group(group)
            self._write([each for each in fresh if each.has_a_new_run], self._save.runs)
            found |= {each.key: _lightened(each) for each in fresh}
        return [found[key] for key in keys if key in found]

    def _read(self, keys: Sequence[str]) -> list[StoredRegion]:
        """Together; if that fails, each alone, to find the one at fault."""
        if len(keys) > 1 and not self._is_joint:
            with _unless_it_fails("Reading", keys):
                return self._snapshot.read(keys)
        found = []
        for group in [keys] if self._is_joint else _in_groups(keys, 1):
            with self._isolating(group):
                found += self._snapshot.read(group)
        return found

    def _members(self, stored: Sequence[StoredRegion]) -> list[_Group]:
        """In the groups that are filtered together. All are prepared first, which is quicker."""
        groups: list[_Group] = []
        for some in [stored] if self._is_joint and stored else _in_groups(stored, 1):
            with self._isolating([each.region.key for each in some]), _TURN:
                groups.append([(each, self._snapshot.member(each)) for each in some])
        return groups

    def _filter_group(self, group: _Group) -> list[RegionWork]:
        # A joint model's one call can take minutes, which no other monitor may wait for.
        with nullcontext() if self._is_joint else _TURN:
            started = time.perf_counter()
            filtered = filter_group([member for _, member in group if member])
            seconds = (time.perf_counter() - started) / len(group)
        return [RegionWork(each, filtered.get(each.region.key), seconds) for each, _ in group]

    def _with_fusion_inputs(self, regions: Sequence[RegionWork]) -> list[RegionWork]:
        own = self._fusion_inputs(regions)
        return [replace(each, own=own.get(each.key)) for each in regions]

    def _fusion_inputs(self, regions: Sequence[RegionWork]) -> dict[str, FusionInput]:
        found: dict[str, FusionInput] = {}
        for is_heard in (True, False):
            block = {
                each.key: (each.filtered.analysis, each.filtered.update)
                for each in regions
                if each.filtered and is_on_panel(self._monitor.configuration, each.key) == is_heard
            }
            with _TURN:
                own = fusion_inputs_of(list(block.values()), is_on_panel=is_heard)
            found |= zip(block, own, strict=True)
        return found

    def _concluded(
        self,
        heard: Mapping[str, FusionInput],
        records: Mapping[str, State],
        recalibration: Recalibration,
        factors: Factors,
        regions: Sequence[RegionWork],
    ) -> list[RegionWork]:
        neighbours = {each.key: each.stored.neighbours for each in regions}
        with _TURN:
            own = {it.key: new for it in regions if (new := _stored_input(it, records.get(it.key)))}
            own |= self._fusion_inputs([each for each in regions if each.key not in own])
            block = {
                each.key: (
                    each.filtered,
                    Fusion(
                        self._monitor.configuration,
                        {**heard, each.key: own[each.key]},
                        recalibration,
                        neighbours.__getitem__,
                        factors=factors,
                    ),
                )
                for each in regions
                if each.filtered
            }
            found = dict(zip(block, conclude_block(list(block.values()), self._map), strict=True))
        return [replace(each, conclusions=found.get(each.key)) for each in regions]

    def _write(
        self,
        regions: Sequence[RegionWork],
        save: Callable[[Connection, Sequence[RegionWork]], None],
    ) -> None:
        def write(some: Sequence[RegionWork]) -> Sequence[RegionWork]:
            with self._database.writing() as connection:
                save(connection, some)
            return some

        self._together("Writing", write, regions)

    def _together(
        self,
        doing: str,
        work: Callable[[Sequence[RegionWork]], Sequence[RegionWork]],
        regions: Sequence[RegionWork],
    ) -> Sequence[RegionWork]:
        """As a block; if that fails, each alone, to find the one at fault."""
        if len(regions) > 1:
            with _unless_it_fails(doing, regions):
                return work(regions)
        done: list[RegionWork] = []
        for each in regions:
            with self._isolating([each.key]):
                done += work([each])
        return done

    @contextmanager
    def _isolating(self, keys: Sequence[str]) -> Iterator[None]:
        try:
            yield
        except (OperationalError, InterfaceError, StoppedError):
            raise
        except Exception as error:
            names = ", ".join(map(repr, keys))
            logger.exception("Region %s of monitor %r failed", names, self._monitor.key)
            with self._database.writing() as connection:
                for region_id in sorted(self._monitor.region_ids[key] for key in keys):
                    monitors.update_region(connection, region_id, error=type(error).__name__)

    def _check(self) -> None:
        if self._should_stop():
            raise StoppedError

    def _map(self, parameters: MapParameters) -> DetectionMap:
        if parameters not in self._maps:
            with self._database.reading() as connection:
                self._maps[parameters] = detection_maps.find_map(connection, parameters)
        return self._maps[parameters]


@contextmanager
def _unless_it_fails(doing: str, regions: Sized) -> Iterator[None]:
    try:
        yield
    except (OperationalError, InterfaceError):
        raise
    except Exception:
        logger.warning("%s %d regions failed; trying each alone", doing, len(regions))


def _in_groups(items: Sequence[Item], size: int) -> list[Sequence[Item]]:
    return [items[start : start + size] for start in range(0, len(items), size)]


def _in_growing_groups(items: Sequence[Item], size: int, largest: int) -> Iterator[Sequence[Item]]:
    while items:
        yield items[:size]
        items, size = items[size:], min(2 * size, largest)


def _stored_input(region: RegionWork, state: State | None) -> FusionInput | None:
    """Its own, with the record that filtering stored, if that is of this data."""
    it = region.filtered
    if not (it and state and state.digest == it.analysis.state_digest(it.update)):
        return None
    own = it.analysis.alarm_input(it.analysis.estimates(it.update))
    return replace(own, record=record_in(state)[0])


def _lightened(region: RegionWork) -> RegionWork:
    if (filtered := region.filtered) is None:
        return region
    update = replace(filtered.update, new_clouds={})
    return replace(region, filtered=replace(filtered, update=update))
