"""How old a stream's news is when it arrives."""

from datetime import date
from statistics import median

import numpy as np

from feverline.domain.series import Revisions

# Judgements.
_RELEASES, _FEWEST_RELEASES = 15, 3
_EPOCH = date(1970, 1, 1).toordinal()


def measured_delay(revisions: Revisions, stream: int) -> int | None:
    """The median, over the last days that brought a newer date, of that date's age in days.

    None until there have been a few such days: history that is loaded in one go shows no delay.
    """
    mine = (revisions.stream == stream) & ~np.isnan(revisions.value) & np.isfinite(revisions.as_of)
    if not mine.any():
        return None
    arrived = np.floor(revisions.as_of[mine] / 86_400).astype(np.int64) + _EPOCH
    ends_a_day = np.append(arrived[1:] > arrived[:-1], True)
    newest = np.maximum.accumulate(revisions.day[mine])[ends_a_day]
    ages = (arrived[ends_a_day] - newest)[np.diff(newest, prepend=0) > 0][-_RELEASES:]
    return max(0, round(median(ages.tolist()))) if len(ages) >= _FEWEST_RELEASES else None
