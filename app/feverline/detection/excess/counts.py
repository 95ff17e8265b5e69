"""The target as counts of cases, with what was known of its reporting on each date."""

import numpy as np

from feverline.domain.arrays import Floats, values_at
from feverline.domain.calendar import WEEK
from feverline.domain.series import Series
from feverline.epidemics.reporting.reports import CLOSED_BELOW, Reports
from feverline.filtering.kernels import inlined

# Columns of a table of counts, which has a row for each period.
# COUNT: a share's is its numerator, and a held total stands whole on its last day.
# EXPOSURE: a count's mean is the level times this. It is 0 without a report to judge.
# UNIT, DISPERSION: as in `Noise`. ONE_CASE: the least that a case adds to a count.
# IS_PLAIN: 1 if the count is of single cases, and so scatters at least as a Poisson one does.
# BEFORE_DROP: a level that the feed has dropped from. A return to it raises no alarm.
# UNREPORTED: the exposure of a missing report, whose cases may come with the next.
# LOST: the exposure that a share lacks because its denominator fell.
COUNT, EXPOSURE, UNIT, DISPERSION, ONE_CASE, IS_PLAIN, BEFORE_DROP, UNREPORTED, LOST = range(9)

# Judgements, all. A weekly count is taken as scaled up from a few cases if its first six values
# above zero were all above 2.
_SCALED_AFTER, _PLAIN_UP_TO = 6, 2
# A denominator has fallen when it is below this much of last week's.
_USUAL_DENOMINATOR = 0.8
# Under about this many cases a report, noise that was learned in outbreaks does not apply.
FEW_CASES = 3.0


def reporting_on(reports: Reports, day: int) -> tuple[float, float, float]:
    """A report's exposure, unit and dispersion, as learned by its date. NaN without a report."""
    pattern, count = reports.patterns(day)[0], reports.count(0, day)
    if count is None:
        return np.nan, np.nan, np.nan
    is_closed = count.periods == 1 and reports.distortion(pattern, day)[0] < CLOSED_BELOW
    exposure = 0.0 if is_closed else count.exposure * pattern.noise.unit
    return exposure, pattern.noise.unit, count.dispersion


def periods_of(series: Series) -> slice:
    return slice(0, series.target_through - series.first_day + 1, series.streams[0].days)


def counts_of(series: Series, reporting: Floats, before_drop: Floats) -> Floats:
    """The last two have a row for each day: what `reporting_on` gave, and a level or 0."""
    stream, slots = series.streams[0], periods_of(series)
    values, denominators = series.target[slots], series.denominators[0, slots]
    table = np.zeros((len(values), LOST + 1))
    table[:, EXPOSURE : DISPERSION + 1] = np.fmax(reporting[slots], 0)
    table[:, BEFORE_DROP], exposure = np.fmax(before_drop[slots], 0), table[:, EXPOSURE]
    count = np.where(exposure > 0, values * denominators * series.spans[0, slots], 0.0)

    week_before = np.arange(len(count)) - WEEK // stream.days
    if stream.kind == "count":
        table[:, UNREPORTED] = np.isnan(values) * np.fmax(values_at(exposure, week_before), 0)
    elif stream.kind == "share":
        usual = _USUAL_DENOMINATOR * values_at(denominators, week_before)
        table[:, LOST] = exposure * np.fmax(usual / denominators - 1, 0)

    table[:, COUNT] = count
    if stream.kind == "share" or (stream.kind, stream.period) == ("count", "day"):
        table[:, ONE_CASE : IS_PLAIN + 1] = 1
        return table
    smallest = np.fmin.accumulate(np.where(count > 0, count, np.nan))
    is_plain = np.zeros(len(count), np.bool_)
    if stream.kind == "count":
        is_plain = (np.cumsum(count > 0) <= _SCALED_AFTER) | (smallest <= _PLAIN_UP_TO)
    # Beside zeros, the smallest value is about one case.
    has_zeros = np.cumsum((exposure > 0) & (count == 0)) > 1
    table[:, ONE_CASE] = np.where(is_plain, 1.0, np.fmax(table[:, UNIT], has_zeros * smallest))
    table[:, IS_PLAIN] = is_plain
    return table


@inlined
def noise_variance(counts: Floats, slot: int, mean: float, factor: float) -> float:
    """Of a count with this mean. `factor` corrects the noise that was learned."""
    one_case: float = counts[slot, ONE_CASE]
    learned: float = factor * (counts[slot, UNIT] + counts[slot, DISPERSION] * mean)
    ratio = one_case + (learned - one_case) * mean / (mean + FEW_CASES * one_case)
    return mean * (max(ratio, one_case) if counts[slot, IS_PLAIN] else ratio)
