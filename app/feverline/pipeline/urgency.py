"""A quick guess at whether a region is about to alarm. It orders the work, and decides nothing."""

import math

from feverline.domain.calendar import WEEK
from feverline.domain.series import Series
from feverline.pipeline.daily_estimates import DailyEstimates

# A judgement: so many standard deviations above the level are as urgent as an even chance.
_EVEN_SCORE = 4.0


def urgency_of(series: Series, estimates: DailyEstimates) -> float:
    """From 0 to 1, in tenths, so that quiet regions keep their order."""
    slot, period = series.target_through - series.first_day, series.streams[0].days
    if slot < WEEK:
        return 0.0
    rows, epidemic = estimates.rows, estimates.probability
    exposure, unit, dispersion = rows["reporting"][slot].tolist()
    mean = float(rows["level"][slot - period, 2]) * exposure
    count = series.target[slot] * series.denominators[0, slot] * series.spans[0, slot]
    score = (count - mean) / math.sqrt(mean * (unit + dispersion * mean)) if mean > 0 else 0.0
    signs = (
        score / (2 * _EVEN_SCORE) if score > _EVEN_SCORE / 2 else 0.0,
        rows["probability_sharp_rise"][slot],
        epidemic[estimates.informed_slots[-1]] - epidemic[slot - WEEK],
    )
    return round(min(max((float(it) for it in signs if it > 0), default=0.0), 1.0), 1)
