"""How unlikely each period's recent reports are, in the window where they stand out most."""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc, ndtri, stdtr

from feverline.detection.excess.counts import EXPOSURE, ONE_CASE
from feverline.detection.excess.level import LEVEL, REPORTS, TRACKING
from feverline.detection.excess.windows import (
    CAUTIOUS_TOTAL,
    LAST_MEAN,
    MEAN,
    TOTAL,
    forecast_windows,
)
from feverline.domain.arrays import Booleans, Floats
from feverline.domain.calendar import YEAR

# Columns of a judgement. `PROBABILITY` is that the excess is real, by the cautious forecast.
# `EXPECTED` is the period's own count. The last three describe the window that gave the score.
SCORE, PROBABILITY, EXPECTED, LENGTH, WINDOW_TOTAL, WINDOW_MEAN = range(6)


class _Search(NamedTuple):
    """A row of `windows` has a length, a gap before it, and two factors on its chance.

    The factors, one for signals and one for alarms, allow for looking at several windows. Those
    for a creep change slowly, so give an alarm few independent chances, and a signal long runs.
    `caution` is as `forecast_windows` takes it.
    """

    windows: Floats
    warm_up: int
    caution: tuple[float, float, float]


# All constants were chosen by trial, as those of level.py were.
_SHORT = ((1, 0), (2, 0), (3, 0), (2, 1), (3, 1), (4, 1), (5, 1), (7, 1), (3, 3))
_CREEP = ((7, 7), (7, 21), (14, 14))
_SEARCHES = {
    1: _Search(
        np.array([*((*it, 2, 3) for it in _SHORT), *((*it, 20, 0.2) for it in _CREEP)]),
        warm_up=28,
        caution=(1.0, 0.03, 0.2),
    ),
    7: _Search(
        np.array([(*it, 2, 2) for it in ((1, 0), (2, 0), (3, 0), (1, 1), (2, 2))], np.float64),
        warm_up=6,
        caution=(1.15, 0.08, 0.0),
    ),
}
FEWEST_REPORTS = 6
# One case is never a signal, and two never an alarm. Halves, because a case's size is estimated.
_SIGNAL_CASES, _ALARM_CASES = 1.5, 2.5
# The most degrees of freedom that a variance is credited with, and those that it starts with.
_SIGNAL_DEGREES, _ALARM_DEGREES, _PRIOR_DEGREES = 200, 30, 5
# Under about this many cases, most of the variance is Poisson's, and so is known.
_POISSON_CASES = 5
# A judgement: a region has a real excess once in five years.
_REAL_EXCESSES_A_YEAR = 0.2
# For speed: an excess as common as this raises no alarm at any cost.
_NO_ALARM_ABOVE = 0.05
_LEAST_CHANCE = 1e-99


def first_origin(counts: Floats, period: int) -> int:
    """The first period that later ones are forecast from."""
    settled = int((counts[:, EXPOSURE] > 0).cumsum().searchsorted(FEWEST_REPORTS))
    return max(_SEARCHES[period].warm_up - 1, settled)


def judge(counts: Floats, states: Floats, period: int, origin: int, start: int) -> Floats:
    """A row for each period from `start`."""
    search, damping = _SEARCHES[period], TRACKING[period].damping
    shapes = search.windows[:, :2].astype(np.int64)
    found = forecast_windows(counts, states, shapes, start, origin, damping, search.caution)
    slots, one_case = np.arange(start, len(counts)), counts[start:, ONE_CASE]
    degrees = states[start:, REPORTS] + _PRIOR_DEGREES

    def chances(first_column: int, is_counted: Booleans, most_degrees: int) -> Floats:
        """By period and window: of so large a total, or infinite where a window does not count."""
        result, (rows, chosen) = np.full(found.shape[:2], np.inf), is_counted.nonzero()
        if len(rows):
            total, mean, variance = found[rows, chosen, first_column : first_column + 3].T
            credited = np.minimum(degrees[rows], most_degrees)
            result[rows, chosen] = upper_tail(total, mean, variance, one_case[rows], credited)
        return result

    cases = found[:, :, TOTAL] / np.maximum(one_case, _LEAST_CHANCE)[:, None]
    plain = chances(TOTAL, cases > _SIGNAL_CASES, _SIGNAL_DEGREES)
    may_alarm = (cases > _ALARM_CASES) & (plain < _NO_ALARM_ABOVE)
    cautious = chances(CAUTIOUS_TOTAL, may_alarm, _ALARM_DEGREES)
    plain = np.minimum(np.maximum(plain * search.windows[:, 2], _LEAST_CHANCE), 1)
    window, score = plain.argmin(axis=1), np.abs(np.log10(plain.min(axis=1)))
    by_chance = (cautious * search.windows[:, 3]).min(axis=1) * YEAR / period
    best = found[slots - start, window]
    # Where no window is high, the forecast is that from the period before.
    before = states[slots - 1, LEVEL] * counts[start:, EXPOSURE]
    columns = (
        score,
        _REAL_EXCESSES_A_YEAR / (_REAL_EXCESSES_A_YEAR + by_chance),
        np.where(score > 0, best[:, LAST_MEAN], before),
        search.windows[window, 0],
        best[:, TOTAL],
        best[:, MEAN],
    )
    return np.array(columns).T


def upper_tail(
    total: Floats, mean: Floats, variance: Floats, one_case: Floats, degrees: Floats
) -> Floats:
    """The negative binomial's, widened as Student's t is for a variance that was estimated."""
    unit = np.minimum(one_case, variance / mean / 1.0001)
    extra = variance / mean / unit - 1
    chance = betainc(np.maximum(total / unit, 1e-9), mean / unit / extra, extra / (1 + extra))
    known = np.minimum(one_case * mean / variance, 1) / (1 + mean / one_case / _POISSON_CASES)
    # Satterthwaite's rule, for a variance of which only a part is in doubt.
    degrees = degrees / np.maximum(1 - known, 0.03) ** 2
    return np.asarray(stdtr(degrees, ndtri(np.clip(chance, 1e-300, 0.5))))
