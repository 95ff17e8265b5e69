"""The Moving Epidemic Method: a threshold from the weeks just before past epidemics."""

from collections.abc import Sequence

import numpy as np

from app.domain.arrays import Floats, centred_mean

_LEAST_SHARE_OF_SEASON = 0.028
_POOL_SIZE = 30
_ONE_SIDED_95 = 1.645


def epidemic_weeks(season: Floats) -> range:
    """The best run of weeks, lengthened while one more adds enough of the season's total."""
    running = np.concatenate([[0.0], season.cumsum()])
    totals = [running[width:] - running[:-width] for width in range(1, len(running))]
    gains = np.diff([0.0, *(each.max() for each in totals)])
    too_small = centred_mean(gains, 3) < _LEAST_SHARE_OF_SEASON * running[-1]
    width = max(1, int(too_small.argmax())) if too_small.any() else len(season)
    start = int(totals[width - 1].argmax())
    return range(start, start + width)


def moving_epidemic_threshold(seasons: Sequence[Floats]) -> float | None:
    """None unless the seasons hold at least three weeks before their epidemics."""
    if not seasons:
        return None
    each = max(1, round(_POOL_SIZE / len(seasons)))
    pool = np.concatenate(
        [np.sort(season[: epidemic_weeks(season).start])[-each:] for season in seasons]
    )
    return float(pool.mean() + _ONE_SIDED_95 * pool.std(ddof=1)) if len(pool) >= 3 else None
