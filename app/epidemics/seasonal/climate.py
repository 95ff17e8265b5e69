"""What is usual for a region's target: its floor, the size of its waves and their season."""

from dataclasses import dataclass

import numpy as np

from app.domain.arrays import known, quantile_of, weekly_means
from app.domain.calendar import WEEK
from app.epidemics.reporting.reports import Reports
from app.epidemics.season import Season, learn_season

_FLOOR_MEMORY_WEEKS = 104
_BURDEN_MEMORY_WEEKS = 5 * 52
# With no history, the epidemic part is taken to average this many times the level seen so far.
_PRIOR_BURDEN = 2.0
_FEWEST_CASES = 0.03


@dataclass(frozen=True)
class Climate:
    """`floor` and `burden`, the long-run mean above it, are in the target's units."""

    floor: float
    burden: float
    season: Season
    years: float


def learn_climate(reports: Reports, through: int, latitude: float | None) -> Climate:
    series = reports.series
    least = _FEWEST_CASES * reports.habits(through + 1)[0].one_case
    weeks = known(weekly_means(series.window(through, _BURDEN_MEMORY_WEEKS * WEEK).target))
    if not len(weeks):
        weeks = known(series.window(through, through).target)[-1:]
    recent = weeks[-_FLOOR_MEMORY_WEEKS:]
    # Where counts are small, single weeks reach zero by chance.
    months = np.convolve(recent, np.ones(4) / 4, "valid") if len(recent) >= 4 else recent
    floor = max(quantile_of(months, 0.1), least)
    unseen = max(0, 52 - len(weeks))
    guess = _PRIOR_BURDEN * max(quantile_of(weeks, 0.5), floor)
    burden = (np.maximum(weeks - floor, 0).sum() + unseen * guess) / (len(weeks) + unseen)
    season = learn_season(series, through, latitude)
    return Climate(floor, max(burden, floor / 2), season, len(weeks) / 52)
