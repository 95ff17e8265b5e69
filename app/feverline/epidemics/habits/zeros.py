"""Whether zeros are too many for chance. All constants are judgements."""

import numpy as np

from feverline.domain.arrays import Booleans, Floats, Integers, trailing_mean, values_at
from feverline.domain.calendar import WEEK
from feverline.domain.monitor import Stream

# Judgements. Those for weekly feeds were shaped by the Swiss and French sentinel series.
# Zeros are doubted if chance would give them less than once in 3,000 times.
_DOUBTED_FROM = 8.0
# The negative binomial's size by which they are judged: noisier than most feeds are.
_SIZE = 8.0
_SCATTER_OVER = 26
# With more stray runs of zeros in so many periods, zeros are that feed's ordinary noise.
_MOST_STRAY_RUNS, _STRAY_RUNS_WITHIN = 2, {1: 8 * WEEK, 7: 104}


def are_beyond_chance(
    zeros: Integers, rates: Floats, values: Floats, slots: Integers, stream: Stream
) -> Booleans:
    """So many zeros, where these rates were expected. The values up to `slots` show the noise."""
    if may_be_scaled(stream):
        rates = np.minimum(rates, _effective_counts(values, slots))
    found: Booleans = zeros * _SIZE * np.log1p(rates / _SIZE) >= _DOUBTED_FROM
    return found


def may_be_scaled(stream: Stream) -> bool:
    """A weekly count, like an index, is often scaled up from a handful of cases."""
    return stream.period == "week" or stream.kind == "index"


def is_lumpy(stray_runs: Integers, slots: Integers, stream: Stream) -> Booleans:
    """Whether runs of zeros that follow no pattern were common before each slot."""
    since = stray_runs.searchsorted(slots - _STRAY_RUNS_WITHIN[stream.days])
    found: Booleans = stray_runs.searchsorted(slots) - since > _MOST_STRAY_RUNS
    return found


def _effective_counts(values: Floats, slots: Integers) -> Floats:
    """The Poisson mean that would scatter as the values up to each slot did; 0 if they are few."""
    if len(values) < _SCATTER_OVER // 2:
        return np.zeros(len(slots))
    levels = np.convolve(values, np.ones(3) / 3, "valid")
    squares = np.diff(values, 2) ** 2 / 6 / np.where(levels > 0, levels, np.nan) ** 2
    scatter = trailing_mean(squares, _SCATTER_OVER, at_least=_SCATTER_OVER // 3)
    counts: Floats = np.nan_to_num(1 / np.maximum(values_at(scatter, slots - 2), 1e-12))
    return counts
