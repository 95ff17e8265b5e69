"""A block of regions' weekly means, as seen from each day that has a projection.

Arrays have an axis of regions first. Nothing is summed along it, so no region's figures depend on
which others share its block.
"""

from collections.abc import Sequence

import numpy as np

from feverline.domain.arrays import Booleans, Floats, mean_of_known, trailing_mean, values_at
from feverline.domain.calendar import HORIZON_DAYS, WEEK, YEAR
from feverline.epidemics.trends import renewal
from feverline.forecasting.pool.holiday_dips import between_reports
from feverline.forecasting.pool.projections import RegionHistory

HORIZONS = np.array(HORIZON_DAYS)
# Judgements, all.
OFFSET_CASES = 2
LARGEST_ERROR = 2.0
_YEARS_BACK = YEAR * np.arange(1, 11)
_NEARBY_WEEKS = np.arange(-4, 5)
_CURRENT_WAVE_DAYS = 8 * WEEK
_FRESH_DAYS = 10
_COMPARED_WEEKS, _WEEKS_TO_SHOW, _LEAST_CORRELATION = 104, 20, 0.45
_USUAL_RANGE, _LEAST_SWING = np.array([0.1, 0.9]), 1.3


def shape_of(history: RegionHistory) -> object:
    """Regions that agree in this can be one block."""
    return history.first_day, history.period, history.further.shape, history.days.tobytes()


class Past:
    def __init__(self, histories: Sequence[RegionHistory]) -> None:
        first = histories[0]
        self.first_day, self.period, self.days = first.first_day, first.period, first.days
        self._target, self._further, self.level, self.projections, self.phase, self.strength = (
            np.stack([getattr(each, name) for each in histories])
            for name in (
                "target",
                "further",
                "level",
                "projections",
                "season_phase",
                "season_strength",
            )
        )
        self.per_week, self.slots = WEEK // self.period, self.days - self.first_day
        self.offset = OFFSET_CASES * self.projections["one_case"].astype(np.float64) / self.per_week
        level = np.exp(self.projections["renewal"][..., renewal.LOG_LEVEL], dtype=np.float64)
        self.base = np.log(np.where(np.isnan(level), self.level, level) + self.offset)
        # Each slot holds the week that ends on it; a daily level is compared with that around it.
        self.means, self._lag = self._target, 0
        if self.period == 1:
            self.means = np.array([trailing_mean(each, WEEK, at_least=4) for each in self._target])
            self._lag = WEEK // 2
        self._every_slot = np.arange(self.means.shape[-1])
        self.outcome_slots = self.slots[:, None] + HORIZONS + self._lag
        self.weeks = self.scaled(values_at(self.means, self.slots[:, None] - WEEK * np.arange(52)))

    def scaled(self, levels: np.ndarray) -> Floats:
        by_row = (slice(None), slice(None), *[None] * (levels.ndim - 2))
        scaled: Floats = np.log(levels + self.offset[by_row]) - self.base[by_row]
        return scaled

    def past_years(self) -> tuple[Floats, Floats, Floats]:
        """Their mean change to each horizon, their level today and at each, and their number."""
        back = _YEARS_BACK[: len(self._every_slot) // 358 + 1, None]
        places = self.slots[:, None, None] + self._lag + np.append([-WEEK, 0], HORIZONS) - back
        logs = self.scaled(between_reports(self.means, places, self.period))
        start = mean_of_known(logs.take([0, 1, 1, 1], axis=-1), axis=-1)
        changes = np.clip(logs[..., 2:] - start[..., None], -LARGEST_ERROR, LARGEST_ERROR)
        years = np.isfinite(start).sum(axis=-1)
        return mean_of_known(changes, axis=-2), mean_of_known(logs[..., 1:], axis=-2), years

    def highest_before(self) -> Floats:
        """Before the current wave. The lower of two weeks running, so that no outlier counts."""
        lasting = np.minimum(self.means, values_at(self.means, self._every_slot - WEEK))
        highest = np.fmax.accumulate(lasting, axis=-1)
        return self.scaled(values_at(highest, self.slots - _CURRENT_WAVE_DAYS))

    def range_in_season(self) -> tuple[Floats, Floats]:
        """The lowest and highest within four weeks of this date, in past years."""
        years = _YEARS_BACK[: len(self._every_slot) // 336 + 1, None]
        back = WEEK * np.round(years / WEEK + _NEARBY_WEEKS)
        seasons = values_at(self.means, self.slots[:, None] - back.ravel().astype(np.int64))
        lowest, highest = np.fmin.reduce(seasons, axis=-1), np.fmax.reduce(seasons, axis=-1)
        return self.scaled(lowest), self.scaled(highest)

    def rise_against_fastest(self) -> Floats:
        """The last two weeks' rise, less the largest before the current wave."""
        earlier = values_at(self.means, self._every_slot - 2 * WEEK)
        total = self.means + earlier
        # Bounded, so that a rise from nothing needs no offset.
        rises = (self.means - earlier) / np.where(total > 0, total, np.nan)
        fastest = values_at(np.fmax.accumulate(rises, axis=-1), self.slots - _CURRENT_WAVE_DAYS)
        found: Floats = rises[:, self.slots] - fastest
        return found

    def further_growth(self) -> Floats:
        """A day, over the last two weeks of the further streams that are not stale."""
        rates, regions = [np.full(self.base.shape, np.nan)], np.arange(len(self.base))
        for values in self._further.swapaxes(0, 1):
            reported = np.where(values > 0, np.arange(values.shape[-1]), -1)
            last = np.maximum.accumulate(reported, axis=-1)[:, self.slots]
            days = last[..., None, None] - np.arange(3 * WEEK).reshape(3, WEEK)[::2]
            weeks = np.where(days < 0, np.nan, values[regions[:, None, None, None], days.clip(0)])
            now, then = np.moveaxis(mean_of_known(weeks, axis=-1), -1, 0)
            is_used = (self.slots - _FRESH_DAYS < last) & ~self._are_unrelated(values)[:, None]
            ratio = np.clip(now / np.where(is_used & (then > 0), then, np.nan), 0.2, 5)
            rates.append(np.log(ratio) / (2 * WEEK))
        return mean_of_known(np.array(rates), axis=0)

    def _are_unrelated(self, values: Floats) -> Booleans:
        """Whether a stream has seen the target rise and fall, and has not moved with it."""
        days = self.slots[-1] - np.arange(_COMPARED_WEEKS * WEEK).reshape(-1, WEEK)
        pair = np.array([mean_of_known(values_at(it, days), -1) for it in (values, self._target)])
        is_shared = ~np.isnan(pair).any(axis=0)
        pair, weeks = np.where(is_shared, np.sqrt(np.maximum(pair, 0)), np.nan), is_shared.sum(-1)

        # Each region's quantiles, of as many weeks as it has. The unknown ones sort last.
        ordered, place = np.sort(pair[1]), _USUAL_RANGE * np.maximum(weeks - 1, 0)[:, None]
        below, above = (
            np.take_along_axis(ordered, it.astype(np.int64), -1) for it in (place, np.ceil(place))
        )
        low, high = np.square(below + (above - below) * (place % 1)).T

        own, target = np.where(is_shared, pair - mean_of_known(pair, -1)[..., None], 0)
        both = np.sqrt(np.square(own).sum(-1) * np.square(target).sum(-1))
        has_swung = (weeks >= _WEEKS_TO_SHOW) & (high >= _LEAST_SWING * low)
        return np.asarray(has_swung & ((own * target).sum(-1) <= _LEAST_CORRELATION * both))
