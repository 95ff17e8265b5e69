"""How incomplete a stream's newest reports are, learned from how earlier ones were revised.

A report's age is the number of periods by which its date trails the stream's newest date. The
chain-ladder method multiplies the average growth from each age to the next.
"""

from dataclasses import dataclass

import numpy as np

from feverline.domain.arrays import Floats
from feverline.domain.series import Revisions

# Judgements. The correction's form was chosen on FluSight, US regions' ILI and New York's
# revisions.
_AGES = {1: 14, 7: 4}
_HALF_LIFE_DAYS = {1: 42, 7: 84}
_MEMORY_DAYS = 364
_PRIOR_REPORTS = 1.0
_TELLING_CASES = 5
_LARGEST_DEVIATION = 3.0


@dataclass(frozen=True)
class Backfill:
    """By age: the expected share of the final value, and the variance of its logarithm."""

    completeness: Floats
    variance: Floats


def is_ever_revised(revisions: Revisions, stream: int) -> bool:
    """Within the time that `learn_backfill` looks back. If not, every report is complete."""
    if len(revisions.in_force()) == len(revisions.day):
        return False
    days = revisions.day[(revisions.stream == stream) & ~np.isnan(revisions.value)]
    ages = days.max(initial=0) - days
    return bool(np.bincount(ages[ages < 2 * _MEMORY_DAYS], minlength=1).max() > 1)


def learn_backfill(revisions: Revisions, stream: int, one_case: float) -> Backfill:
    period = revisions.streams[stream].days
    triangle = _reporting_triangle(revisions, stream, period)
    before, after = triangle[:, :-1], triangle[:, 1:]
    usable = ~np.isnan(before) & ~np.isnan(after)
    before, after = np.where(usable, before, 0), np.where(usable, after, 0)
    # A change over the mean of its two ends is near its logarithm, but bounded and finite at 0.
    middle = (before + after) / 2
    growth = (after - before) / np.maximum(middle, one_case / 2)
    recency = 0.5 ** (np.arange(len(triangle)) * period / _HALF_LIFE_DAYS[period])
    weights = recency[:, None] * middle / (middle + _TELLING_CASES * one_case)
    evidence = weights.sum(axis=0) + _PRIOR_REPORTS
    mean = (weights * growth).sum(axis=0) / evidence
    # One wild revision must not make every new report look unreliable for months.
    for _ in range(2):
        deviation = (weights * np.abs(growth - mean)).sum(axis=0) / (weights.sum(axis=0) + 1e-9)
        reach = _LARGEST_DEVIATION * deviation
        growth = np.clip(growth, mean - reach, mean + reach)
        mean = (weights * growth).sum(axis=0) / evidence
    variance = (weights * np.square(growth - mean)).sum(axis=0) / evidence
    shares = np.clip((2 - mean) / (2 + mean), 0.05, 20)
    return Backfill(np.cumprod(shares[::-1])[::-1], np.cumsum(variance[::-1])[::-1])


def _reporting_triangle(revisions: Revisions, stream: int, period: int) -> Floats:
    """A date's value at each age. Row 0 is the newest date; NaN is unreported or yet to come."""
    ages, dates = _AGES[period] + 1, _MEMORY_DAYS // period
    triangle = np.full((dates, ages), np.nan)
    mine = (revisions.stream == stream) & ~np.isnan(revisions.in_units)
    day, value, as_of = revisions.day[mine], revisions.in_units[mine], revisions.as_of[mine]
    if not len(day):
        return triangle
    # Rows that share an `as_of` are one release, whatever their order.
    newest_then = np.maximum.accumulate(day)[np.searchsorted(as_of, as_of, side="right") - 1]
    row, age = (day.max() - day) // period, (newest_then - day) // period
    inside = (row < dates) & (age < ages)
    triangle[row[inside], age[inside]] = value[inside]
    for later in range(1, ages):
        unrevised = np.isnan(triangle[:, later])
        triangle[unrevised, later] = triangle[unrevised, later - 1]
    triangle[np.arange(dates)[:, None] < np.arange(ages)] = np.nan
    return triangle
