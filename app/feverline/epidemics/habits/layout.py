"""Where a feed's gaps lie: the periods of zero or no row before a report with cases."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from feverline.domain.arrays import Booleans, Floats, Integers, running_sums
from feverline.domain.calendar import WEEK

# A judgement: enough to steady a mean, and few enough to stay near the gap.
NEIGHBOURS = 4
_WEEKS_AROUND = WEEK * np.array([[-1], [1], [-2], [2]])


@dataclass(frozen=True)
class Run:
    """For each gap, the reports of single periods on one side of it. A mean of none is NaN.

    `slopes` are of their logarithms, and `distances` from their middle to the gap's, in periods.
    """

    counts: Integers
    means: Floats
    slopes: Floats
    distances: Floats


class GapLayout:
    """Arrays have an entry for each gap. A span counts the gap's periods and its report's.

    A small count has hundreds of gaps, and seldom one in doubt. So what only those need is lazy.
    """

    def __init__(self, values: Floats, period: int) -> None:
        slots = (values > 0).nonzero()[0]
        spans = _steps(slots, -1)
        # Its report's place among those with cases.
        self.order = (spans > 1).nonzero()[0]
        self.ends, self.spans = slots[self.order], spans[self.order]
        self.sizes, self._reports = values[self.ends], values[slots]
        self._sums = running_sums(self._reports)

        # The first report is no one's neighbour, since what it covers is unknown.
        self._before = np.minimum(np.maximum(_steps(self.order, 0) - 1, 0), NEIGHBOURS)
        self.means_before = self._means(self.order - self._before, self._before)
        self.follows_a_gap = _steps(self.order, -2) == 1
        # The latest gap, up to this one, that had single periods before it.
        self.anchors = np.maximum.accumulate((self._before > 0) * np.arange(len(self.order)))

        # Whether the same gap lies a week before and after; and two weeks.
        by_end = np.zeros(len(values) + 2 * WEEK, np.int64)
        by_end[self.ends] = self.spans * (period == 1)
        self.weekly: Booleans = by_end[self.ends + _WEEKS_AROUND] == self.spans
        is_even = self.follows_a_gap & (_steps(self.spans, 0) == 0)
        self.has_precedent = self.weekly[0] | is_even
        self.repeats = self.has_precedent | self.weekly[1]
        self.repeats[:-1] |= is_even[1:]

    @cached_property
    def before(self) -> Run:
        return self._run(self.order - self._before, self._before)

    @cached_property
    def after(self) -> Run:
        counts = np.minimum(np.diff(self.order, append=len(self._reports)) - 1, NEIGHBOURS)
        return self._run(self.order + 1, counts)

    def count_within(self, marks: Booleans) -> Integers:
        marked = marks.nonzero()[0]
        found: Integers = marked.searchsorted(self.ends, "right")
        return found - marked.searchsorted(self.ends - self.spans, "right")

    def _means(self, start: Integers, counts: Integers) -> Floats:
        totals: Floats = self._sums[start + counts] - self._sums[start]
        return totals / np.where(counts, counts, np.nan)

    def _run(self, start: Integers, counts: Integers) -> Run:
        first, last = np.log(self._reports.take([start, start + counts - 1], mode="clip"))
        slopes = (last - first) / np.maximum(counts - 1, 1)
        return Run(counts, self._means(start, counts), slopes, (self.spans + counts) / 2)


def _steps(values: Integers, before: int) -> Integers:
    """Several times quicker than `np.diff` with `prepend`."""
    steps = values - before
    steps[1:] = values[1:] - values[:-1]
    return steps
