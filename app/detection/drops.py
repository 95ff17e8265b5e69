"""Sudden drops from a steady level. A hospital has more likely left the feed than a disease."""

from dataclasses import dataclass

import numpy as np

from app.domain.arrays import Floats, known, quantile_of, trailing_mean
from app.domain.calendar import WEEK
from app.epidemics.reporting.reports import Reports

REMEMBERED_DAYS = 16 * WEEK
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


def find_drops(reports: Reports) -> list[Drop]:
    """Each depends on no data after its day."""
    series = reports.series
    per_week = WEEK // series.streams[0].days
    values: Floats = series.target / reports.completeness[0]
    after, before = (trailing_mean(values, WEEK, delay, per_week // 2 + 1) for delay in (0, WEEK))
    month = trailing_mean(values, 4 * WEEK, WEEK, at_least=3 * per_week)
    is_steady = (before < _STEADY_WITHIN * month) & (month < _STEADY_WITHIN * before)
    drops: list[Drop] = []
    for slot in np.flatnonzero(
        is_steady & (after < _LOW_SHARE * month) & ~np.isnan(values)
    ).tolist():
        day = series.first_day + slot
        habits = reports.habits(day)[0]
        spread = np.sqrt(habits.noise.relative_variance(month[slot], habits.denominator) / per_week)
        is_new = not drops or day - drops[-1].day > 2 * WEEK
        # The end of a wave's plateau is no fault in the data.
        is_calm = month[slot] < _CALM_WITHIN * quantile_of(
            known(values[max(0, slot - 728) : slot]), 0.5
        )
        if is_new and is_calm and 1 - after[slot] / month[slot] > _LEAST_SCORE * spread:
            drops.append(Drop(day, float(month[slot]), float(after[slot])))
    return drops
