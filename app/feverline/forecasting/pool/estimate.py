"""A day's estimate, where the seasonal filter cannot keep up with the reports.

Its prior on transmission is narrow, so in the first weeks of steep growth it finds the level by
jumps, and misses the growth. The renewal filter then stands in for some of its particles. That
keeps the level, the reproduction number and the alarm in step with the forecast.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtri

from feverline.domain.arrays import Floats32, Integers
from feverline.epidemics.trends import renewal
from feverline.epidemics.trends.trends import Trends
from feverline.filtering.randomness import Purpose, RandomStream

# Judgements. Growth or decline is steep from this daily rate, and so many standard deviations.
_STEEP, _CLEAR_SCORE = 0.04, 1.5
# The renewal filter's share rises from 0 to 1 as the other falls so many of them behind it.
_BEHIND = (1.2, 2.5)
# Judgements. Between these daily rates, its share of the trend that is shown falls from this to 0.
_SLIGHT, _SHARE_OF_SLIGHT = (0.015, 0.03), 0.7
# A preset's generation time is gamma, with a standard deviation of half its mean.
_GENERATION_SHAPE = 4
_LEAST_REPRODUCTION = 0.05


@dataclass(frozen=True)
class PooledEstimates:
    """`generation_days` is a preset's; without one, `infectious_days` serves."""

    trends: Trends
    random: RandomStream
    infectious_days: float
    generation_days: float | None = None

    def on(
        self, day: int, level: Floats32, growth: Floats32, reproduction: Floats32
    ) -> tuple[Floats32, Floats32, Floats32]:
        """From the seasonal filter's samples of these three, the pool's."""
        trend = self.trends.renewal(day)
        rate, spread = trend[renewal.GROWTH], trend[renewal.GROWTH_SD]
        if abs(rate) > max(_STEEP, _CLEAR_SCORE * spread):
            behind = np.sign(rate) * (rate - growth.mean()) / spread
            if share := np.interp(behind, _BEHIND, (0, 1)):
                noise = self.random.normals(range(day, day + 1), Purpose.SAMPLE, len(level))[0]
                chosen = self.random.uniforms(day, Purpose.CHANCE, len(level))[0] < share
                own = np.exp(
                    float(trend[renewal.LOG_LEVEL]) + float(trend[renewal.LEVEL_SD]) * noise[0]
                )
                level = np.where(chosen, np.minimum(own, self.trends.ceiling), level)
                growth = np.where(chosen, float(rate) + float(spread) * noise[1], growth)
                own = np.maximum(1 + growth * self.infectious_days, _LEAST_REPRODUCTION)
                reproduction = np.where(chosen, own, reproduction)
        return level, growth, self._with_preset(reproduction)

    def as_shown(
        self, day: int, growth: Floats32, reproduction: Floats32
    ) -> tuple[Floats32, Floats32]:
        """For the trend that people read, from samples that `on` gave.

        The seasonal filter takes a steady level for small waves that are each dying out, and so
        calls it falling. Where it sees so little change, the renewal filter has its say too.
        """
        change = abs(float(np.add.reduce(growth) / len(growth)))
        slightness = (_SLIGHT[1] - change) / (_SLIGHT[1] - _SLIGHT[0])
        share = _SHARE_OF_SLIGHT * min(max(slightness, 0.0), 1.0)
        trend = self.trends.renewal(day)
        if not (count := int(share * len(growth))) or math.isnan(trend[renewal.GROWTH]):
            return growth, reproduction
        own = trend[renewal.GROWTH] + trend[renewal.GROWTH_SD] * _normal_scores(count)
        spread = self._with_preset(np.maximum(1 + own * self.infectious_days, _LEAST_REPRODUCTION))
        kept = _spaced(len(growth) - count, len(growth))
        return np.concatenate([growth[kept], own]), np.concatenate([reproduction[kept], spread])

    def _with_preset(self, reproduction: Floats32) -> Floats32:
        """The same growth, by the Euler-Lotka equation for a gamma generation time."""
        if self.generation_days is None:
            return reproduction
        scale = self.generation_days / self.infectious_days / _GENERATION_SHAPE
        converted: Floats32 = np.maximum(1 + (reproduction - 1) * scale, 0) ** _GENERATION_SHAPE
        return converted


@cache
def _spaced(count: int, size: int) -> Integers:
    """Particles are in order of descent, so a run of them would be no fair sample."""
    return np.arange(count) * size // count


@cache
def _normal_scores(count: int) -> Floats32:
    scores: Floats32 = ndtri((np.arange(count) + 0.5) / count).astype(np.float32)
    return scores
