"""What regions learn from each other.

This feeds forecasts and alarms but never a filter, so one late report refilters one region.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from feverline.detection.neighbours import coupling_of, largest_first
from feverline.domain.arrays import Floats, Integers
from feverline.domain.calendar import WEEK
from feverline.domain.monitor import Monitor, Region
from feverline.domain.strata import Hierarchy, group_of, hierarchy_of, region_of
from feverline.epidemics.registry import registration_of
from feverline.forecasting.pool.forecast import PooledForecast
from feverline.forecasting.pool.network import Network, fitted_network
from feverline.forecasting.pool.recalibration import Recalibration
from feverline.forecasting.pool.record import Record
from feverline.forecasting.reconciliation import reconcile
from feverline.pipeline.daily_estimates import DailyEstimates

# A judgement: a neighbour that has been silent for longer exerts no pressure.
_PRESSURE_LASTS_DAYS = 3 * WEEK
# Recalibration learns from the most populous regions, to bound its cost. How many is a judgement.
_PANEL_REGIONS = 100
# A judgement, after benchmarks/hierarchy.py. A parent's counts have little noise, so more of its
# band rests on the level's spread, which without this held 90% there.
_PARENT_WIDTH = 1.15

# By stratum and horizon: what makes the forecasts of sums and parts agree.
Factors = Mapping[str, Sequence[float]]


@dataclass(frozen=True)
class FusionInput:
    """The little of a region's estimates that the others need.

    `pressure` has a slot a day: its latest chance of a growing epidemic, and 0 in the last slot.
    `excess` has the same slots. Where the region has groups, it is the probability of an excess
    that can raise an alarm, or else 0. `parts` are the strata that its target is the sum of.
    """

    first_day: int
    pressure: Floats
    excess: Floats
    through: int
    record: Record | None = None
    parts: Sequence[str] = ()

    @classmethod
    def of(cls, estimates: DailyEstimates, through: int) -> "FusionInput":
        slots = np.arange(len(estimates.rows) + _PRESSURE_LASTS_DAYS + 1)
        reported = np.full(len(slots), -len(slots))
        reported[estimates.informed_slots] = estimates.informed_slots
        latest = np.maximum.accumulate(reported)
        growing = estimates.probability * estimates.rows["probability_growing"]
        probability = growing.take(latest, mode="clip")
        pressure = np.where(slots - latest <= _PRESSURE_LASTS_DAYS, probability, 0.0)
        return cls(estimates.first_day, pressure, np.zeros(len(slots)), through)

    def probability_on(self, days: Integers) -> Floats:
        return self._on(self.pressure, days)

    def excess_on(self, days: Integers) -> Floats:
        return self._on(self.excess, days)

    def _on(self, values: Floats, days: Integers) -> Floats:
        slots = days - self.first_day
        return values.take(np.where(slots < 0, len(values), slots), mode="clip")


class Fusion:
    """With `recalibration`, `neighbours` and `factors` given, only neighbours need inputs.

    `network` replaces the fitted one, to score a fit on data that it left out.
    """

    def __init__(
        self,
        monitor: Monitor,
        fusion_inputs: Mapping[str, FusionInput],
        recalibration: Recalibration | None = None,
        neighbours: Callable[[str], Mapping[str, float]] | None = None,
        network: Network | None = None,
        factors: Factors | None = None,
    ) -> None:
        self._network = network or fitted_network()
        self._fusion_inputs, self._parents = fusion_inputs, hierarchy_of(monitor).children
        self._neighbours = neighbours or coupling_of(monitor).neighbours
        self._recalibration = recalibration or recalibration_from(monitor, fusion_inputs, network)
        self.through = self._recalibration.through
        if factors is None and needs_reconciling(monitor):
            records = {key: (it.record, it.parts) for key, it in fusion_inputs.items() if it.record}
            factors = reconciling_factors(records, self._recalibration, self._network)
        self._factors = factors or {}

    def forecast(self, region: str) -> PooledForecast | None:
        """None for a model that forecasts alone."""
        if (record := self._fusion_inputs[region].record) is None:
            return None
        pooled, members = self._recalibration.corrected(self._network, record)
        if region_of(region) in self._parents:
            pooled = pooled._replace(spread=pooled.spread * _PARENT_WIDTH)
        alone = PooledForecast(record, pooled, members)
        return alone.times(self._factors[region]) if region in self._factors else alone

    def everyones_excess(self, stratum: str, days: Integers) -> Floats:
        """For a group: the `excess` of everyone in its region."""
        everyone = self._fusion_inputs.get(region_of(stratum)) if group_of(stratum) else None
        return everyone.excess_on(days) if everyone else np.zeros(len(days))

    def pressures(self, region: str, days: Integers) -> dict[str, Floats]:
        """Each neighbour's weight times its chance of being in a growing epidemic."""
        return {
            neighbour: weight * self._fusion_inputs[neighbour].probability_on(days)
            for neighbour, weight in self._neighbours(region).items()
            if neighbour in self._fusion_inputs
        }


def needs_reconciling(monitor: Monitor) -> bool:
    """Only counts add up, and only the pool's forecasts have a centre to move."""
    is_summed = not hierarchy_of(monitor).is_flat and monitor.target_stream.kind == "count"
    return is_summed and registration_of(monitor).is_pooled


def reconciling_factors(
    records: Mapping[str, tuple[Record, Sequence[str]]],
    recalibration: Recalibration,
    network: Network | None = None,
) -> Factors:
    """`records` has whole trees of strata, each with the keys of its parts."""
    forecasts = {
        key: PooledForecast(record, *recalibration.corrected(network or fitted_network(), record))
        for key, (record, _) in records.items()
    }
    return reconcile(forecasts, {key: parts for key, (_, parts) in records.items()})


def panel_of(monitor: Monitor) -> list[Region]:
    """The regions that recalibration learns from, and whose last date the forecasts count from."""
    return list(_panel_of(hierarchy_of(monitor)).values())


def is_on_panel(monitor: Monitor, stratum: str) -> bool:
    return stratum in _panel_of(hierarchy_of(monitor))


def is_prominent(monitor: Monitor, stratum: str) -> bool:
    """Whether every replay needs it, or its monitor is too small for its costs to matter."""
    return len(hierarchy_of(monitor).strata) <= _PANEL_REGIONS or is_on_panel(monitor, stratum)


@lru_cache(maxsize=16)
def _panel_of(hierarchy: Hierarchy) -> dict[str, Region]:
    return {each.key: each for each in largest_first(hierarchy.leaves)[:_PANEL_REGIONS]}


def recalibration_from(
    monitor: Monitor, fusion_inputs: Mapping[str, FusionInput], network: Network | None = None
) -> Recalibration:
    heard = [fusion_inputs[each.key] for each in panel_of(monitor) if each.key in fusion_inputs]
    through = max((each.through for each in heard), default=0)
    records = [each.record for each in heard if each.record]
    return Recalibration.learn(network or fitted_network(), records, through)


def regions_needed(monitor: Monitor, region: str) -> set[str]:
    """Those whose data shapes this region's results, itself included."""
    hierarchy = hierarchy_of(monitor)
    if registration_of(monitor).is_joint:
        return set(hierarchy.strata)
    found = {
        region,
        *coupling_of(monitor).neighbours(region),
        *(it.key for it in panel_of(monitor)),
    }
    if needs_reconciling(monitor):
        found.update(hierarchy.strata_in(hierarchy.subtree(hierarchy.lineage(region)[-1])))
    return found | set(map(region_of, found))
