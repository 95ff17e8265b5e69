"""Sudden drops from a steady level. A hospital has more likely left the feed than a disease."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cache

import numpy as np

from app.domain.arrays import known, quantile_of, trailing_mean
from app.domain.calendar import WEEK
from app.epidemics.reporting.reports import Reports

_REMEMBERED_DAYS = 16 * WEEK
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
        self._reports, series = reports, reports.series
        self._per_week = per_week = WEEK // series.streams[0].days
        self._values = reports.completed_target
        self._after, before = (
            trailing_mean(self._values, WEEK, delay, per_week // 2 + 1) for delay in (0, WEEK)
        )
        self._month = month = trailing_mean(self._values, 4 * WEEK, WEEK, at_least=3 * per_week)
        is_steady = (before < _STEADY_WITHIN * month) & (month < _STEADY_WITHIN * before)
        is_suspect = is_steady & (self._after < _LOW_SHARE * month) & ~np.isnan(self._values)
        self._suspects: list[int] = (series.first_day + np.flatnonzero(is_suspect)).tolist()
        self._confirmed = cache(self._confirm)

    def remembered_on(self, day: int) -> list[Drop]:
        first, last = (bisect_right(self._suspects, it) for it in (day - _REMEMBERED_DAYS, day))
        drops: list[Drop] = []
        for suspect in self._suspects[first:last]:
            is_new = not drops or suspect - drops[-1].day > 2 * WEEK
            if is_new and (drop := self._confirmed(suspect)):
                drops.append(drop)
        return drops

    def _confirm(self, day: int) -> Drop | None:
        slot = day - self._reports.series.first_day
        before, after = float(self._month[slot]), float(self._after[slot])
        habits = self._reports.habits(day)[0]
        variance = habits.noise.relative_variance(before, habits.denominator) / self._per_week
        if 1 - after / before <= _LEAST_SCORE * variance**0.5:
            return None
        usual = quantile_of(known(self._values[max(0, slot - _USUAL_OVER_DAYS) : slot]), 0.5)
        # The end of a wave's plateau is no fault in the data.
        return Drop(day, before, after) if before < _CALM_WITHIN * usual else None
