"""Reports far before all the rest, as a mistyped year puts them. No series starts there."""

import numpy as np

from feverline.domain.arrays import Integers
from feverline.domain.calendar import WEEK

# Judgements. A feed that rests from one winter to the next is silent for about 20 weeks.
LEAST_GAP_DAYS = 26 * WEEK
FEW = 7
_USUAL_GAPS = 10
_GAP_AFTER_ANY_NUMBER_DAYS = 20 * 365


def count_strays(days: Integers) -> int:
    """How many of these days, which ascend, are astray. They are the first."""
    gaps = days[1:] - days[:-1]
    for before in (np.flatnonzero(gaps > LEAST_GAP_DAYS)[::-1] + 1).tolist():
        gap, after = gaps[before - 1], len(days) - before
        if gap > _GAP_AFTER_ANY_NUMBER_DAYS and after >= min(before, FEW):
            return int(before)
        # Where long gaps are usual, as for a rare disease without its zeros, one more is no sign.
        if before <= FEW <= after and gap > _USUAL_GAPS * np.median(gaps[before:]):
            return int(before)
    return 0
