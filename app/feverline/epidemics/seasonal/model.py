"""An SIRS epidemic with drifting transmission, on top of a background that is not epidemic.

The state is kept in the target's units and not in people. What share of infections gets reported
cannot be identified from reports; written this way it affects only how fast susceptibles run out,
and can be learned again without disturbing the level.
"""

import math
from functools import cache
from itertools import groupby

import numpy as np

from feverline.domain.arrays import Floats, Floats32
from feverline.domain.monitor import Region
from feverline.epidemics.historical_profile import HistoricalProfiles
from feverline.epidemics.reported import JUMP_SHARE, ReportedModel
from feverline.epidemics.reporting.reports import Reports
from feverline.epidemics.seasonal import kernels
from feverline.epidemics.seasonal.conditions import (
    INHERITED,
    SCALE_SPREAD,
    USUAL_BURDEN,
    conditions_for,
)
from feverline.epidemics.seasonal.kernels import (
    ANOMALY,
    BACKGROUND,
    BURDEN,
    EXCESS,
    FIXED_FIELDS,
    LOG_REPRODUCTION,
    SCALE,
    VOLATILITY,
)
from feverline.epidemics.seasonal.parameters import SeasonalParameters
from feverline.filtering.particle_filter import Cloud
from feverline.filtering.randomness import Purpose, RandomStream

# Judgements, for speed.
_TABLE_DAYS = 128
_DRAWS_AT_ONCE = 16_000
_NO_LEVELS = np.empty((0, 0), np.float32)


class SeasonalModel(ReportedModel):
    def __init__(self, parameters: SeasonalParameters, region: Region, reports: Reports) -> None:
        super().__init__(FIXED_FIELDS, reports, parameters.surprise_probability)
        self._priors = parameters
        self._population = region.population
        self._profiles = HistoricalProfiles(reports)
        self._table = cache(self._tabulate)

    def conditions(self, days: range, known_through: int) -> Floats:
        through = self._reports.learned_through(known_through)
        # Tables come in fixed blocks, so a day's row never depends on which days were asked for.
        first, last = (days[0] - through) // _TABLE_DAYS, (days[-1] - through) // _TABLE_DAYS
        table = self._table(through, first)
        if last > first:
            table = np.vstack([self._table(through, block) for block in range(first, last + 1)])
        start = days.start - through - first * _TABLE_DAYS
        rows = table[start : start + len(days)]
        least = self._profiles.least_burden(known_through)
        if least > rows[0, USUAL_BURDEN]:
            rows = rows.copy()
            rows[:, USUAL_BURDEN] = least
        return rows

    def draw(self, size: int, random: RandomStream) -> Cloud:
        priors, first_day = self._priors, self._series.first_day
        noise = random.normals(range(first_day, first_day + 2), Purpose.DRAW, size).reshape(8, size)
        level = max(self._series.target[0], self._profiles.as_learned(first_day).floor) * np.exp(
            0.7 * noise[0]
        )
        epidemic_share = 1 / (1 + np.exp(1.5 * noise[1]))
        cloud = self._blank(size)
        cloud[EXCESS] = level * epidemic_share
        cloud[BACKGROUND] = np.log(level * (1 - epidemic_share))
        cloud[ANOMALY] = priors.drift_sd * math.sqrt(priors.drift_memory_days / 2) * noise[2]
        cloud[SCALE] = noise[3]
        cloud[VOLATILITY] = kernels.VOLATILITY_SPREAD * noise[4]
        cloud[self._recent] = level
        return cloud

    def move(self, cloud: Cloud, days: range, random: RandomStream) -> None:
        if len(days) == 1:
            self.foresee(cloud, days, random, days.start)
            return
        for _, stretch in groupby(days, self._reports.learned_through):
            start, *rest = stretch
            self.foresee(cloud, range(start, start + len(rest) + 1), random, known_through=start)

    def foresee(self, cloud: Cloud, days: range, random: RandomStream, known_through: int) -> None:
        self._advance(cloud, days, random, known_through, _NO_LEVELS)

    def levels_ahead(self, cloud: Cloud, days: range, random: RandomStream) -> Floats32:
        """Past the last report nothing more is learned, so one call can cover many days."""
        start = days.start - days.step + 1
        daily = np.empty((days[-1] + 1 - start, cloud.shape[1]), np.float32)
        # A few days at a time, so that their noise stays in the processor's cache.
        at_once = max(1, _DRAWS_AT_ONCE // cloud.shape[1])
        for first in range(0, len(daily), at_once):
            rows = daily[first : first + at_once]
            self._advance(
                cloud, range(start + first, start + first + len(rows)), random, start, rows
            )
        if days.step == 1:
            return daily
        means: Floats32 = daily.reshape(len(days), days.step, -1).mean(axis=1)
        return means

    def growth(self, cloud: Cloud, day: int) -> Floats32:
        level = self._today(cloud, day)
        growth = np.empty_like(level)
        kernels.level_growth(
            growth, cloud[EXCESS], level, cloud[LOG_REPRODUCTION], self._priors.infectious_days
        )
        return growth

    def reproduction_number(self, cloud: Cloud) -> Floats32:
        return np.exp(cloud[LOG_REPRODUCTION, :])

    def infections(self, cloud: Cloud, day: int) -> Floats32:
        """What today's epidemic reports add to the immune share, times the population."""
        priors, today = self._priors, self.conditions(range(day, day + 1), day)[0].tolist()
        gain = np.exp(today[SCALE_SPREAD] * cloud[SCALE]) / today[USUAL_BURDEN]
        headroom = 1 / (1 + today[INHERITED] + cloud[BURDEN] * gain)
        people = self._population * 2 * priors.immune_share / priors.immunity_days
        infections: Floats32 = people * headroom * headroom * gain * cloud[EXCESS]
        return infections

    def _advance(
        self, cloud: Cloud, days: range, random: RandomStream, known_through: int, levels: Floats32
    ) -> None:
        priors = self._priors
        kernels.advance(
            cloud,
            levels,
            random.normals(days, Purpose.MOVE, cloud.shape[1]),
            self.conditions(days, known_through),
            days.start,
            self._window,
            priors.infectious_days,
            priors.immunity_days,
            2 * priors.immune_share,
            priors.mixing_exponent,
            math.exp(-1 / priors.drift_memory_days),
            priors.saturation,
            priors.reporting_sd,
            priors.background_sd,
            self._ceiling,
        )

    def _tabulate(self, through: int, block: int) -> Floats:
        start = through + block * _TABLE_DAYS
        days, profile = range(start, start + _TABLE_DAYS), self._profiles.through(through)
        return conditions_for(self._priors, profile, days, self._series.first_day)

    def _jump(
        self, cloud: Cloud, day: int, surprised: Floats32, offset: float, reported: float
    ) -> None:
        today, level = self._today(cloud, day), self.level(cloud, day)
        kernels.jump(cloud, self._window, today, level, surprised, JUMP_SHARE, offset, reported)
