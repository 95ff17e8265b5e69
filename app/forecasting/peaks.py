"""The season's peak, from what was reported and what may follow."""

from dataclasses import dataclass

import numpy as np

from app.domain.arrays import Floats, Integers, centred_mean, quantiles_of
from app.domain.calendar import WEEK
from app.forecasting.quantiles import FORECAST_LEVELS


@dataclass(frozen=True)
class Peak:
    """Quantiles are at `FORECAST_LEVELS`. `duration` counts days above the epidemic threshold."""

    season: range
    day: Integers
    size: Floats
    duration: Floats
    probability_passed: float
    day_probabilities: dict[int, float]


def find_peak(season: range, days: range, past: Floats, future: Floats, threshold: float) -> Peak:
    """`days` covers `past`, one value a period, and then the rows of `future`, one path a column.

    The peak of a weekly stream is its highest week. That of a daily one is the middle of its
    highest seven days, because its highest single day is mostly noise.
    """
    reported_periods = len(past)
    if days.step == 1:
        past, future = _weekly_averages(past, future)
    heights = np.nan_to_num(past, nan=-np.inf)
    highest = heights.max(initial=-np.inf)
    so_far = int(heights.argmax()) if len(heights) else 0
    size = np.maximum(future.max(axis=0), highest)
    period = np.where(size > highest, len(past) + future.argmax(axis=0), so_far)
    above = (heights > threshold).sum() + (future > threshold).sum(axis=0)

    peak_days = np.sort(days.start + days.step * period)
    distinct, counts = np.unique(peak_days, return_counts=True)
    return Peak(
        season,
        day=peak_days[(FORECAST_LEVELS * len(peak_days)).astype(np.int64)],
        size=quantiles_of(size, FORECAST_LEVELS),
        duration=np.round(quantiles_of(above * days.step, FORECAST_LEVELS)),
        probability_passed=float((period < reported_periods).mean()),
        day_probabilities=dict(zip(distinct.tolist(), (counts / len(size)).tolist(), strict=True)),
    )


def observed_peak(days: range, values: Floats) -> tuple[int, float] | None:
    """The day and size of the peak among reports alone, by the same definition."""
    heights = centred_mean(values, WEEK) if days.step == 1 and len(values) else values
    if np.isnan(heights).all():
        return None
    return days[int(np.nanargmax(heights))], float(np.nanmax(heights))


def _weekly_averages(past: Floats, future: Floats) -> tuple[Floats, Floats]:
    """Centred seven-day means. The last three past days move to the future: they depend on it."""
    settled = max(0, len(past) - WEEK // 2)
    overlap = past[max(0, settled - WEEK // 2) :]
    joined = np.vstack([np.repeat(overlap[:, None], future.shape[1], axis=1), future])
    present = ~np.isnan(joined[:, :1])
    padding = ((WEEK // 2 + 1, WEEK // 2), (0, 0))
    totals = np.pad(np.where(present, joined, 0.0), padding).cumsum(axis=0)
    counts = np.pad(present, padding).cumsum(axis=0)
    means = (totals[WEEK:] - totals[:-WEEK]) / np.maximum(counts[WEEK:] - counts[:-WEEK], 1)
    unsettled = means[len(overlap) - (len(past) - settled) :]
    return centred_mean(past, WEEK)[:settled] if settled else past[:0], unsettled
