"""Sudden drops from a steady level. A hospital has more likely left the feed than a disease."""

from bisect import bisect_right
from collections.abc import Sequence
from functools import cache

from feverline.domain.arrays import known, quantile_of
from feverline.domain.calendar import WEEK
from feverline.domain.quality import CURRENT_FOR_DAYS, Fall
from feverline.epidemics.reporting.reports import Reports

# Judgements.
_USUAL_OVER_DAYS = 104 * WEEK
_CALM_WITHIN = 1.5
_LEAST_SCORE = 4.0


class Drops:
    """The flagged falls that are beyond the target's own noise, and ended no wave."""

    def __init__(self, reports: Reports, falls: Sequence[Fall]) -> None:
        self._reports, self._falls, self._days = reports, falls, [each.day for each in falls]
        self._confirmed = cache(self._is_real)

    def remembered_on(self, day: int) -> list[Fall]:
        drops: list[Fall] = []
        start, stop = (bisect_right(self._days, it) for it in (day - CURRENT_FOR_DAYS, day))
        for fall in self._falls[start:stop]:
            if (not drops or fall.day - drops[-1].day > 2 * WEEK) and self._confirmed(fall):
                drops.append(fall)
        return drops

    def level_before(self, day: int) -> float:
        """Where the feed stood before the drops remembered on that day; 0 without any."""
        if not self._falls:
            return 0.0
        return max((drop.before for drop in self.remembered_on(day)), default=0.0)

    def _is_real(self, fall: Fall) -> bool:
        series, pattern = self._reports.series, self._reports.patterns(fall.day)[0]
        variance = pattern.noise.relative_variance(fall.before, pattern.denominator)
        spread = (variance * series.streams[0].days / WEEK) ** 0.5
        if 1 - fall.after / fall.before <= _LEAST_SCORE * spread:
            return False
        slot = fall.day - series.first_day
        earlier = self._reports.completed_target[max(0, slot - _USUAL_OVER_DAYS) : slot]
        # The end of a wave's plateau is no fault in the data.
        return fall.before < _CALM_WITHIN * quantile_of(known(earlier), 0.5)
