"""The days on which a feed will report, if it keeps its present habit."""

from dataclasses import dataclass

import numpy as np

from feverline.domain.arrays import Booleans, Floats32, Integers
from feverline.domain.calendar import WEEK
from feverline.epidemics.habits.gaps import Gaps


@dataclass(frozen=True)
class Schedule:
    """A day is off if its remainder by `cycle` is in `days_off`. Its cases are then lost, or if
    the feed `holds`, sent with the next report. So are those of the `owed` periods just past.
    """

    cycle: int = WEEK
    days_off: tuple[int, ...] = ()
    holds: bool = False
    owed: int = 0

    def is_off(self, days: Integers) -> Booleans:
        marks = np.zeros(self.cycle, np.bool_)
        marks[list(self.days_off)] = True
        return marks[days % self.cycle]

    def as_sent(self, days: range, counts: Floats32) -> Floats32:
        """`counts` has a row for each owed period and each of `days`; the result, for `days`."""
        if not self.days_off:
            return counts
        sent, held = np.zeros_like(counts[self.owed :]), counts[: self.owed].sum(axis=0)
        for row, is_off in enumerate(self.is_off(np.array(days)).tolist()):
            if self.holds or not is_off:
                held += counts[self.owed + row]
            if not is_off:
                sent[row], held = held, np.zeros_like(held)
        return sent


def schedule_of(first_day: int, period: int, is_off: Booleans, gaps: Gaps) -> Schedule:
    """A habit counts from its second cycle, and ends with the first report that breaks it.

    `is_off` has a slot for each period, and marks those that were held or skipped.
    """
    read = np.flatnonzero(gaps.held | gaps.skipped)
    if not len(read):
        return Schedule()
    holds, last = bool(gaps.held[read[-1]]), int(gaps.ends[-1])
    owed = int(np.argmin(is_off[::-1])) * holds
    span = int(gaps.spans[-1])
    # Two equal short gaps in a row are as likely a part of a week's pattern.
    needed = 2 if span * period > WEEK else 4
    is_even = (gaps.spans[-needed:] == span) & gaps.held[-needed:]
    is_unbroken = (np.diff(gaps.ends[-needed:]) == span).all() and is_off[last + 1 :].all()
    if span * period != WEEK and is_even.sum() == needed and is_unbroken:
        cycle, due = span * period, first_day + last * period
        days_off = tuple(day for day in range(cycle) if day != due % cycle)
        return Schedule(cycle, days_off, holds, owed)
    if period > 1 or len(is_off) <= WEEK:
        return Schedule()
    slots = np.arange(max(WEEK, len(is_off) - WEEK), len(is_off))
    twice = slots[is_off[slots] & is_off[slots - WEEK]]
    if not 0 < len(twice) < WEEK:
        return Schedule()
    return Schedule(WEEK, tuple(sorted(((first_day + twice) % WEEK).tolist())), holds, owed)
