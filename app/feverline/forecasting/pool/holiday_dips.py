"""The dips and rebounds that holidays leave in a week's reports, as past years show them.

No country's calendar is needed. Most holidays keep their date, or their distance from Easter.
"""

from functools import cache

import numpy as np
from dateutil.easter import easter

from feverline.domain.arrays import Floats, Integers, mean_of_known, values_at
from feverline.domain.calendar import WEEK, YEAR

# From Carnival to the week after Corpus Christi, in days from Easter Sunday.
_MOVES_WITH_EASTER = (-50, 70)
# Judgements.
_YEARS = 10
_NEIGHBOURS = WEEK * np.array([-2, -1, 1, 2])


def usual_dips(
    means: Floats, first_day: int, period: int, slots: Integers
) -> tuple[Floats, Floats]:
    """For the weeks that end on `slots`, how those of past years stood against their neighbours.

    First for the same date, then for the same distance from Easter. `means` has a row for each
    region, and a slot a day.
    """
    length = means.shape[-1]
    around = mean_of_known(values_at(means, np.arange(length) + _NEIGHBOURS[:, None]), axis=-2)
    # Near the logarithm of their ratio, but bounded.
    dips = 2 * (means - around) / np.where(means + around > 0, means + around, np.nan)
    back = np.arange(1, min(length // 330, _YEARS) + 1)[:, None, None]
    days = first_day + slots
    years = (days / YEAR).astype(np.int64) + 1
    since_easter = days - _easters()[years]
    is_movable = (_MOVES_WITH_EASTER[0] <= since_easter) & (since_easter <= _MOVES_WITH_EASTER[1])
    by_date = between_reports(dips, slots - YEAR * back, period)
    by_easter = values_at(dips, _easters()[years - back] + since_easter - first_day)
    return _shrunk_mean(by_date), _shrunk_mean(by_easter) * is_movable


def between_reports(values: Floats, places: Floats, period: int) -> Floats:
    """A year ago to the day falls between two weekly reports."""
    before, part = np.divmod(places, period)
    early, late = (values_at(values, (before.astype(np.int64) + it) * period) for it in (0, 1))
    return np.where(np.isnan(late), early, early + part / period * (late - early))


def _shrunk_mean(by_year: Floats) -> Floats:
    means: Floats = np.nansum(by_year, axis=-3) / (np.isfinite(by_year).sum(axis=-3) + 1)
    return means


@cache
def _easters() -> Integers:
    """By year, for all that a report may have and the ten before."""
    return np.array([easter(max(year, 1880)).toordinal() for year in range(2300)])
