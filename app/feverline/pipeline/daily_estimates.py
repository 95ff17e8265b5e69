"""What is kept of each day's posterior."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from feverline.detection.excess.counts import reporting_on
from feverline.detection.probabilities import (
    epidemic_chances,
    epidemic_probability,
    least_chance,
    three_weeks_chance,
)
from feverline.detection.rises import Rises
from feverline.detection.thresholds import Thresholds
from feverline.domain.arrays import Floats, Floats32, Integers
from feverline.domain.calendar import WEEK
from feverline.epidemics.registry import Registration
from feverline.epidemics.reported import ReportedModel
from feverline.epidemics.reporting.reports import Reports
from feverline.filtering.particle_filter import Step
from feverline.filtering.randomness import RandomStream
from feverline.filtering.rollback import Run
from feverline.forecasting.pool.estimate import PooledEstimates
from feverline.forecasting.pool.projections import PROJECTIONS, projections_on
from feverline.forecasting.quantiles import BAND_LEVELS

_BANDS = len(BAND_LEVELS)
ROW = np.dtype(
    [
        ("level", np.float32, _BANDS),
        ("growth", np.float32, _BANDS),
        ("reproduction", np.float32, _BANDS),
        ("infections", np.float32, _BANDS),
        ("projections", PROJECTIONS),
        ("threshold", np.float32),
        ("probability_lasting", np.float32),
        ("probability_above", np.float32),
        ("probability_rising", np.float32),
        # The alarm's own: before `PooledEstimates.as_shown`.
        ("probability_growing", np.float32),
        ("probability_sharp_rise", np.float32),
        ("level_before_rise", np.float32),
        ("season_phase", np.float32),
        ("season_strength", np.float32),
        ("effective_size", np.float32),
        ("log_likelihood", np.float32),
        ("is_informed", np.float32),
        ("reporting", np.float32, 3),
        ("level_before_drop", np.float32),
    ]
)
# For a model with a state of its own to show.
_LONG_ROW = np.dtype(
    [*ROW.descr, ("own_probability", np.float32), ("infected", np.float32, _BANDS)]
)
_NOTHING = np.full(PROJECTIONS.itemsize // 4, np.nan, np.float32)
# A judgement: all but the level is shown to two digits, which this many particles settle.
_ENOUGH_PARTICLES = 500


@dataclass(frozen=True)
class Summariser:
    registration: Registration
    model: ReportedModel
    reports: Reports
    thresholds: Thresholds
    rises: Rises
    random: RandomStream
    pooled: PooledEstimates | None

    @property
    def width(self) -> int:
        return (_LONG_ROW if self.registration.question else ROW).itemsize // 4

    def __call__(self, step: Step) -> Floats:
        """One `ROW`. Once a week it also holds projections, for the pool to learn from."""
        model, day, series = self.model, step.day, self.reports.series
        cloud = model.sample(step.evenly_weighted(), day, self.random)
        level, growth = model.level(cloud, day), model.growth(cloud, day)
        reproduction = model.reproduction_number(cloud)
        if self.pooled:
            level, growth, reproduction = self.pooled.on(day, level, growth, reproduction)
        threshold, season = self.thresholds.on(day).value, self.reports.season(day)
        some = slice(None, None, max(1, cloud.shape[1] // _ENOUGH_PARTICLES))
        lasting, above, growing = epidemic_chances(level, growth, threshold)
        if series.streams[0].period == "week":
            is_learned = self.thresholds.on(day).source != "analyst"
            lasting = three_weeks_chance(
                level[some], growth[some], threshold, self.reports, day, is_learned=is_learned
            )
        least = least_chance(threshold, self.reports, day)
        growth, reproduction, rising = growth[some], reproduction[some], growing
        if self.pooled:
            growth, reproduction = self.pooled.as_shown(day, growth, reproduction)
            rising = np.count_nonzero(growth > 0) / len(growth)
        figures = (
            threshold,
            max(lasting, least),
            max(above, least),
            rising,
            growing,
            *self.rises.on(day),
            season.phase(day),
            season.strength,
            step.effective_size,
            step.log_likelihood,
            self._is_informed(day, threshold),
            *reporting_on(self.reports, day),
            self.rises.drops.level_before(day),
        )
        samples = np.array(
            (growth, reproduction, model.infections(cloud[:, some], day)), np.float32
        )
        samples.sort()
        bands = _bands(level), samples.take(_ranks(len(growth)), axis=1).ravel()
        weekday = series.first_day % WEEK if series.streams[0].period == "week" else 0
        projections = _NOTHING
        if self.pooled and day % WEEK == weekday:
            trends = self.pooled.trends
            projections = projections_on(day, model, cloud, self.reports, trends, self.random)
        row = np.concatenate([*bands, projections, figures])
        if (own := model.own_state(cloud)) is None:
            return row
        return np.concatenate([row, own[:1], _bands(own[1])])

    def _is_informed(self, day: int, level: float) -> bool:
        """Whether the target reported, or a stream that the filter uses."""
        series = self.reports.series
        reported = series.is_reported[:, day - series.first_day].tolist()
        return reported[0] or any(
            self.model.sensor(stream, day, level) for stream, it in enumerate(reported) if it
        )


def _bands(sample: Floats32) -> Floats32:
    ordered = sample.copy()
    ordered.sort()
    return ordered[_ranks(len(ordered))]


@cache
def _ranks(size: int) -> Integers:
    return np.asarray(BAND_LEVELS * size, np.int64)


@dataclass(frozen=True)
class DailyEstimates:
    """A run's summaries by name: `rows[day - first_day]["threshold"]`."""

    first_day: int
    rows: np.ndarray

    @classmethod
    def of(cls, run: Run) -> "DailyEstimates":
        row = ROW if run.summaries.shape[1] * 4 == ROW.itemsize else _LONG_ROW
        return cls(run.first_day, run.summaries.view(row)[:, 0])

    @property
    def last_day(self) -> int:
        return self.first_day + len(self.rows) - 1

    @property
    def has_own_state(self) -> bool:
        return bool(self.rows.dtype == _LONG_ROW)

    @cached_property
    def informed_slots(self) -> Integers:
        """The days with news of the target. On any other, an estimate is only a forecast."""
        return np.flatnonzero(self.rows["is_informed"] > 0)

    @cached_property
    def probability(self) -> Floats:
        """That an epidemic is under way, before the alarm allows for the neighbours."""
        return epidemic_probability(
            self.rows["probability_lasting"], self.rows["probability_above"]
        )

    def period_ends(self, period: int) -> range:
        """The days that have an estimate of the target."""
        return range(self.first_day, self.last_day + 1, period)
