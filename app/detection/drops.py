"""Sudden drops from a steady level. A hospital has more likely left the feed than a disease."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from app.domain.arrays import known, quantile_of, trailing_mean
from app.domain.calendar import WEEK
from app.epidemics.reporting.reports import Reports

_REMEMBERED_DAYS = 16 * WEEK
# The search goes by blocks of days, so that a new day does not look through all history.
_BLOCK_DAYS = 16 * WEEK
_USUAL_OVER_DAYS = 104 * WEEK
_LOW_SHARE = 0.65
_STEADY_WITHIN = 1.2
_CALM_WITHIN = 1.5
_LEAST_SCORE = 4.0


@dataclass(frozen=True)
class Drop:
    """`day` is when it became clear: up to a week after the fall itself."""

    day: int
    before: float
    after: float


class Drops:
    """Whether a day shows a drop depends on no later data."""

    def __init__(self, reports: Reports) -> None:
        self._reports, self._values = reports, reports.completed_target
        self._per_week = WEEK // reports.series.streams[0].days
        self._suspects, self._confirmed = cache(self._find_suspects), cache(self._is_real)

    def remembered_on(self, day: int) -> list[Drop]:
        drops: list[Drop] = []
        for suspect in self._suspects(day // _BLOCK_DAYS):
            is_new = not drops or suspect.day - drops[-1].day > 2 * WEEK
            if is_new and 0 <= day - suspect.day < _REMEMBERED_DAYS and self._confirmed(suspect):
                drops.append(suspect)
        return drops

    def _find_suspects(self, block: int) -> list[Drop]:
        """Those that some day of this block may remember."""
        first_day, per_week = self._reports.series.first_day, self._per_week
        start = max(first_day, block * _BLOCK_DAYS - _REMEMBERED_DAYS - 5 * WEEK)
        values = self._values[start - first_day : (block + 1) * _BLOCK_DAYS - first_day]
        after, before = (
            trailing_mean(values, WEEK, delay, per_week // 2 + 1) for delay in (0, WEEK)
        )
        month = trailing_mean(values, 4 * WEEK, WEEK, at_least=3 * per_week)
        is_steady = (before < _STEADY_WITHIN * month) & (month < _STEADY_WITHIN * before)
        is_suspect = is_steady & (after < _LOW_SHARE * month) & ~np.isnan(values)
        return [
            Drop(start + slot, float(month[slot]), float(after[slot]))
            for slot in np.flatnonzero(is_suspect).tolist()
        ]

    def _is_real(self, drop: Drop) -> bool:
        slot = drop.day - self._reports.series.first_day
        habits = self._reports.habits(drop.day)[0]
        variance = habits.noise.relative_variance(drop.before, habits.denominator) / self._per_week
        if 1 - drop.after / drop.before <= _LEAST_SCORE * variance**0.5:
            return False
        usual = quantile_of(known(self._values[max(0, slot - _USUAL_OVER_DAYS) : slot]), 0.5)
        # The end of a wave's plateau is no fault in the data.
        return drop.before < _CALM_WITHIN * usual
