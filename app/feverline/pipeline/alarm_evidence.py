"""The evidence for an alarm in a region, the detection map's boundaries, and the reasons."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from feverline.detection import rises
from feverline.detection.episodes import Evidence, Reason
from feverline.detection.excess.scores import MISS_COST_DAYS, boundary_at
from feverline.detection.live_map import DetectionMap, MapParameters
from feverline.detection.neighbours import (
    assumed_rate,
    hazard_per_step,
    own_onset_rate,
    with_neighbours,
)
from feverline.domain.calendar import date_of
from feverline.domain.rounding import tidy
from feverline.domain.series import Series
from feverline.domain.signal import Signal
from feverline.domain.strata import hierarchy_of, region_of
from feverline.pipeline.daily_estimates import DailyEstimates
from feverline.pipeline.fusion import Fusion
from feverline.pipeline.region import RegionAnalysis

# Judgements. With fewer reports of the target, by its period in days, there is no background.
WARM_UP_REPORTS = {1: 14, 7: 6}
# Judgements of what an explanation has room for.
_REPORTS_SHOWN = 7
_NEIGHBOURS_SHOWN = 3
_LEAST_PRESSURE_SHOWN = 0.01


@dataclass(frozen=True)
class Neighbour:
    region: str
    pressure: float


@dataclass(frozen=True)
class KnownReport:
    date: date
    value: float


@dataclass(frozen=True)
class Explanation:
    """Levels are in the target's units, costs in days of delay.

    Hazard, boundary and costs are for `probability`, or for `probability_sharp_rise` where that
    decided; the last two also for `probability_excess`. `probability` allows for the neighbours;
    `probability_alone` is the date's estimate. `excess` is the latest that could raise an alarm.
    """

    probability: float
    probability_sharp_rise: float
    boundary: float
    hazard: float
    false_alarm_cost: float
    cost_of_announcing: float
    cost_of_waiting: float
    level: float
    threshold: float
    threshold_source: str
    level_before_rise: float | None
    out_of_season: bool
    neighbours: list[Neighbour]
    reports: list[KnownReport]
    threshold_known: bool = True
    probability_excess: float | None = None
    excess: Signal | None = None
    probability_alone: float | None = None


class AlarmAssessment:
    def __init__(
        self,
        analysis: RegionAnalysis,
        estimates: DailyEstimates,
        fusion: Fusion,
        find_map: Callable[[MapParameters], DetectionMap],
    ) -> None:
        self._analysis, period = analysis, analysis.period
        key, hierarchy = analysis.region.key, hierarchy_of(analysis.monitor)
        caution = hierarchy.caution(key)
        wanted = MapParameters.of(analysis.monitor.alarm, analysis.signal(), period)
        of_rises = MapParameters.of(analysis.monitor.alarm, rises.SIGNAL, period)
        self.map, self._rise_map = (find_map(it.times(caution)) for it in (wanted, of_rises))
        self._everyones_cost = hierarchy.caution(region_of(key)) * wanted.false_alarm_cost
        has_target = analysis.series.is_reported[0]
        reports_so_far = np.cumsum(~np.isnan(analysis.series.target))
        self.reports_needed = max(0, WARM_UP_REPORTS[period] - int(reports_so_far[-1]))
        slots = estimates.informed_slots
        slots = slots[reports_so_far[slots] >= WARM_UP_REPORTS[period]]
        # A rise is a matter of the target's reports, so between them it stands as it last did.
        self._rise_slots = np.maximum.accumulate(np.where(has_target[slots], slots, 0))
        days, self._rows, self._slots = estimates.first_day + slots, estimates.rows, slots
        season = estimates.rows["season_phase"][slots], estimates.rows["season_strength"][slots]
        policy, rows, periods = analysis.monitor.alarm, estimates.rows, self._rise_slots // period
        own = analysis.excesses(estimates)
        everyones = fusion.everyones_excess(key, np.arange(own.days.start, own.days.stop, period))
        self.excesses, self._is_shared = own.sharing_in(everyones)
        may_page = has_target[slots] & policy.excess_alarms
        self._is_out_of_season = rise_counts = rises.is_out_of_season(*season)
        if period > 1:
            # Two or three weeks say little of a series' noise, or of when its season starts.
            rise_counts = rise_counts & ~self.excesses.is_ordinary[periods]

        self._pressures = fusion.pressures(analysis.region.key, days)
        pressure = sum(self._pressures.values(), np.zeros(len(days)))
        rates = own_onset_rate(*season)
        self.hazard = hazard_per_step(pressure, rates, period)
        # The chance of a sharp rise gains nothing from neighbours, so nor does its boundary.
        self._own_hazard = hazard_per_step(np.zeros(len(days)), rates, period)
        boundaries = self.map.boundary(self._own_hazard), self.map.boundary(self.hazard)
        self._alone = epidemic = estimates.probability[slots]
        if not analysis.registration.is_joint:
            rate = assumed_rate(period, analysis.thresholds.are_given(days))
            rising = rows["probability_growing"][slots]
            epidemic = with_neighbours(epidemic, pressure, rising, *boundaries, rate)
        self.evidence = Evidence(
            days,
            epidemic=epidemic,
            above_threshold=np.maximum(estimates.rows["probability_above"][slots], epidemic),
            sharp_rise=estimates.rows["probability_sharp_rise"][self._rise_slots],
            rise_counts=rise_counts,
            is_excess=self.excesses.is_alarming[periods] & may_page,
            is_jump=self.excesses.is_jump[periods] & may_page,
            boundary=boundaries[1],
            rise_boundary=self._rise_map.boundary(self._own_hazard),
            has_target=has_target[slots],
            target_digest=analysis.target_digest(),
        )

    @cached_property
    def latest(self) -> Explanation:
        return self.explain(-1)

    def explain(self, entry: int, reason: Reason = "threshold") -> Explanation:
        found = self._by_the_map(entry, is_about_a_rise=reason == "rise")
        day, excesses = int(self.evidence.days[entry]), self.excesses
        slot = self._rise_slots[entry] // self._analysis.period
        chance = float(excesses.probability[slot])
        may_page = self._analysis.monitor.alarm.excess_alarms
        found = replace(
            found,
            threshold_known=self._analysis.thresholds.is_known(day),
            probability_excess=tidy(chance),
            excess=excesses.alarming_by(day) if may_page else None,
        )
        if reason != "excess":
            return found
        cost = self._everyones_cost if self._is_shared[slot] else excesses.cost
        return replace(
            found,
            false_alarm_cost=cost,
            boundary=tidy(boundary_at(cost)),
            cost_of_announcing=tidy(cost * (1 - chance)),
            cost_of_waiting=tidy(MISS_COST_DAYS * chance),
        )

    def _by_the_map(self, entry: int, *, is_about_a_rise: bool) -> Explanation:
        evidence, row, hazard = (
            self.evidence,
            self._rows[self._slots[entry]],
            float((self._own_hazard if is_about_a_rise else self.hazard)[entry]),
        )
        day = int(evidence.days[entry])
        deciding = (evidence.sharp_rise if is_about_a_rise else evidence.epidemic)[entry]
        used = self._rise_map if is_about_a_rise else self.map
        announcing, waiting = used.costs(float(deciding), hazard)
        threshold = self._analysis.thresholds.on(day)
        before = self._rows[self._rise_slots[entry]]["level_before_rise"]
        pressures = sorted((-tidy(it[entry]), key) for key, it in self._pressures.items())
        series = self._analysis.series
        slots = np.flatnonzero(~np.isnan(series.target[: day - series.first_day + 1]))
        return Explanation(
            probability=tidy(evidence.epidemic[entry]),
            probability_sharp_rise=tidy(evidence.sharp_rise[entry]),
            boundary=tidy(used.boundary(np.array([hazard]))[0]),
            hazard=tidy(hazard),
            false_alarm_cost=used.parameters.false_alarm_cost,
            cost_of_announcing=tidy(announcing),
            cost_of_waiting=tidy(waiting),
            level=tidy(row["level"][2]),
            threshold=tidy(threshold.value),
            threshold_source=threshold.source,
            level_before_rise=None if math.isnan(before) else tidy(before),
            out_of_season=bool(self._is_out_of_season[entry]),
            neighbours=[
                Neighbour(region_of(key), -negated)
                for negated, key in pressures[:_NEIGHBOURS_SHOWN]
                if -negated >= _LEAST_PRESSURE_SHOWN
            ],
            reports=[
                KnownReport(date_of(series.first_day + slot), _shown(series, slot))
                for slot in slots[-_REPORTS_SHOWN:].tolist()
            ],
            probability_alone=tidy(self._alone[entry]),
        )


def _shown(series: Series, slot: int) -> float:
    """A held total is shown as spread over its periods."""
    value = float(series.target[slot])
    return value if series.spans[0, slot] == 1 else round(value, 1)
