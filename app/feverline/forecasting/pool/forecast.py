"""One region's pooled forecast, as whole paths and as the parts that it is made of."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from feverline.domain.arrays import Floats, Floats32, Integers, quantile_of, quantiles_of
from feverline.domain.calendar import WEEK
from feverline.filtering.kernels import exp, f32, kernel, u32
from feverline.forecasting.paths import NoiseCorrection, Paths
from feverline.forecasting.pool.evidence import MEMBERS
from feverline.forecasting.pool.network import Pooled, departure
from feverline.forecasting.pool.past import HORIZONS
from feverline.forecasting.pool.record import Record

# The members, by the parts that users are shown.
PARTS = {
    "seasonal": ("seasonal",),
    "sustained": ("renewal", "short_exponential", "long_exponential"),
    "damped_trend": ("damped_trend",),
    "recent_levels": ("level", "last_week", "last_two_months", "last_year"),
    "past_years": ("past_years_change", "past_years_level", "regions_past_years_change"),
    "other_regions": ("regions_seasonal", "regions_renewal", "regions_reports"),
    "further_streams": ("further_streams", "regions_further_streams"),
}
_IS_PART_OF = np.array([[name in each for each in PARTS.values()] for name in MEMBERS], np.float64)
_SEASONAL = MEMBERS.index("seasonal")
_ONE_SD = np.array([0.16, 0.5, 0.84])
# The middles of a normal's thirds. Medians do not add up, and a mean is at the mercy of the tail.
_THIRDS = ndtri(np.array([1, 3, 5]) / 6)
# Judgements. Past the last horizon, the pool's difference from the seasonal filter goes on growing
# for about the first of these times, and fades over the second.
_GROWS_FOR_DAYS, _FADES_IN_DAYS = 2 * WEEK, 8 * WEEK
# No level is zero: a case can always come.
_LEAST_IN_OFFSETS = 1e-3


@dataclass(frozen=True)
class Makeup:
    """By horizon. `weights` and `levels` have a column for each of `PARTS`.

    A part's level is NaN where it has nothing to say. `level` is the pool's, after its correction.
    """

    days: range
    weights: Floats
    levels: Floats
    level: Floats


@dataclass(frozen=True)
class PooledForecast:
    """`pooled` and `members` are by horizon, for the record's last row."""

    record: Record
    pooled: Pooled
    members: Floats

    @property
    def day(self) -> int:
        return int(self.record.days[-1])

    @property
    def noise(self) -> NoiseCorrection:
        return NoiseCorrection(float(self.pooled.noise.mean()), self.record.largest_case)

    def course(self, day: int, factors: Floats | float = 1.0) -> Floats:
        """The central level at each horizon after `day`, which need not be the record's last."""
        levels = self._level(self.pooled.centre[:, None] + departure(self.pooled, _THIRDS))
        known = np.append(self._level(np.zeros(1)), levels.mean(axis=1) * factors)
        logs: Floats = np.interp(day - self.day + HORIZONS, [0, *HORIZONS], np.log(known))
        return np.exp(logs)

    def times(self, factors: Sequence[float]) -> "PooledForecast":
        """With `course` moved by these, and as wide as before."""
        offset, level = self.record.offset[-1], self.course(self.day)
        shift = np.log((level * factors + offset) / (level + offset)).astype(np.float32)
        pooled = self.pooled
        moved = pooled._replace(shift=pooled.shift + shift, centre=pooled.centre + shift)
        return replace(self, pooled=moved)

    def makeup(self) -> Makeup:
        weights = self.pooled.weights @ _IS_PART_OF
        sums = (self.pooled.weights * np.nan_to_num(self.members)) @ _IS_PART_OF
        days = range(self.day + WEEK, self.day + HORIZONS[-1] + 1, WEEK)
        levels = self._level(sums / np.where(weights > 0, weights, np.nan))
        return Makeup(days, weights, levels, self._level(self.pooled.centre))

    def paths(self, seasonal: Paths, *, has_later_news: bool) -> Floats32:
        """The seasonal filter's paths, each moved to its own rank in the pool's distribution.

        `has_later_news` says that they have seen a further stream's reports from after the target's
        last. The pool has not, so it narrows as they did, and its own view counts that much less.
        """
        ahead, size = np.array(seasonal.days) - self.day, seasonal.levels.shape[1]
        near = seasonal.levels[: ahead.searchsorted(HORIZONS[-1], "right")]
        centre, departures = self.pooled.centre, departure(self.pooled, _normal_scores(size))
        if has_later_news and not np.isnan(self.members[:, _SEASONAL]).any():
            low, median, high = self._scaled(
                quantiles_of(near[np.isin(ahead[: len(near)], HORIZONS)], _ONE_SD)
            ).T
            left = np.minimum((high - low) / self.record.seasonal_range, 1)
            centre = median + left**2 * (centre - self.members[:, _SEASONAL])
            departures = departures * left[:, None]
        weight, (estimate, level_sd) = self.pooled.weights[0, _SEASONAL], self.record.start
        start = weight * estimate + level_sd * _normal_scores(size)
        ranked = np.vstack([start, centre[:, None] + departures]).astype(np.float32)

        week, part = np.divmod(ahead[: len(near)] - 1, WEEK)
        # A positive float sorts as its bits do. With its place in the low half, a sort ranks it.
        keys = near.view(np.uint32).astype(np.uint64)
        keys <<= np.uint64(32)
        keys |= np.arange(size, dtype=np.uint64)
        keys.sort(axis=1)
        levels: Floats32 = np.empty_like(near)
        scale = float(self.record.base[-1]), float(self.record.offset[-1])
        _place(levels, keys, ranked, week, (part + 1) / WEEK, *scale)
        return levels

    def continued(self, seasonal: Floats32, pooled: Floats32, period: int) -> Floats32:
        """The rows of `seasonal` that come after those of `pooled`, joined to them."""
        later = seasonal[len(pooled) :].copy()
        if not len(later):
            return later
        last, earlier = (
            self._scaled(pooled[row]) - self._scaled(seasonal[row])
            for row in (len(pooled) - 1, len(pooled) - 1 - WEEK // period)
        )
        days = period * np.arange(1, len(later) + 1)
        weeks = -np.expm1(-days / _GROWS_FOR_DAYS) * (_GROWS_FOR_DAYS / WEEK)
        further = weeks * quantile_of(last - earlier, 0.5)
        _move_apart(
            later, last, further, np.exp(-days / _FADES_IN_DAYS), float(self.record.offset[-1])
        )
        return later

    def _scaled(self, levels: np.ndarray) -> np.ndarray:
        scaled: np.ndarray = np.log(levels + float(self.record.offset[-1]))
        return np.asarray(scaled - float(self.record.base[-1]))

    def _level(self, scaled: np.ndarray) -> np.ndarray:
        offset = float(self.record.offset[-1])
        levels: np.ndarray = np.exp(np.minimum(scaled + float(self.record.base[-1]), 40)) - offset
        return np.asarray(np.maximum(levels, _LEAST_IN_OFFSETS * offset))


@kernel
def _place(
    levels: Floats32,
    keys: NDArray[np.uint64],
    ranked: Floats32,
    weeks: Integers,
    shares: Floats,
    base: float,
    offset: float,
) -> None:
    """Each day's levels lie between two weeks' rows of `ranked`, in the order of its `keys`."""
    ordered, least = np.empty(levels.shape[1], np.float32), f32(_LEAST_IN_OFFSETS * offset)
    for row in range(len(levels)):
        early, late, share = ranked[weeks[row]], ranked[weeks[row] + 1], f32(shares[row])
        for k in range(len(ordered)):
            scaled = early[k] + share * (late[k] - early[k]) + f32(base)
            level = exp(scaled if scaled < f32(40) else f32(40)) - f32(offset)
            ordered[k] = level if level > least else least
        for k in range(len(ordered)):
            levels[row, u32(keys[row, k])] = ordered[k]


@kernel
def _move_apart(
    levels: Floats32, apart: Floats32, further: Floats, left: Floats, offset: float
) -> None:
    least = f32(_LEAST_IN_OFFSETS * offset)
    for row in range(len(levels)):
        values, more, share = levels[row], f32(further[row]), f32(left[row])
        for k in range(len(values)):
            level = (values[k] + f32(offset)) * exp((apart[k] + more) * share) - f32(offset)
            values[k] = level if level > least else least


@cache
def _normal_scores(size: int) -> Floats32:
    scores: Floats32 = ndtri((np.arange(size) + 0.5) / size).astype(np.float32)
    return scores
