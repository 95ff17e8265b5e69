"""Each date's excess: a signal for an analyst, and beyond that an alarm."""

import math
from copy import copy
from functools import cached_property

import numpy as np

from feverline.detection.excess.chances import (
    EXPECTED,
    FEWEST_REPORTS,
    LENGTH,
    PROBABILITY,
    SCORE,
    WINDOW_MEAN,
    WINDOW_TOTAL,
    first_origin,
    judge,
)
from feverline.detection.excess.counts import (
    COUNT,
    DISPERSION,
    EXPOSURE,
    UNIT,
    counts_of,
    periods_of,
)
from feverline.detection.excess.level import (
    COURSE,
    LEVEL,
    REMEMBERED_ROWS,
    REPORTS,
    SEASONAL,
    TRACKING,
    LevelTracker,
)
from feverline.detection.excess.memory import ExcessMemory, periods_to_remember
from feverline.domain.arrays import Booleans, Floats, Integers, trailing_mean, values_at
from feverline.domain.calendar import WEEK, date_of
from feverline.domain.digests import Digest
from feverline.domain.rounding import tidy
from feverline.domain.series import Series
from feverline.domain.signal import Signal

KEY = "excess"

# A judgement: to pass a real excess over is as bad as a week's delay. At the default cost, chance
# then raises at most one alarm in ten years.
MISS_COST_DAYS = 7.0
# Judgements. A jump is to twice the mean of the three days before. It is also 3.5 standard
# deviations above what a fast epidemic would reach from there.
_JUMP, _DAYS_BEFORE_A_JUMP, _JUMP_SCORE, _FAST_GROWTH = 2.0, 3, 3.5, 1.3
# A judgement: with this score, a group is one of those that everyone's excess comes from.
_SHARING_SCORE = 3.0


def boundary_at(cost: float) -> float:
    return cost / (cost + MISS_COST_DAYS)


class Excesses:
    """Arrays have a slot for each of `days`. The first `remembers` of them go into `memory`.

    `probability` is that the excess is real, by the cautious forecast.
    """

    def __init__(
        self,
        series: Series,
        reporting: Floats,
        before_drop: Floats,
        level: float,
        cost: float,
        memory: ExcessMemory | None = None,
        settings: str = "",
    ) -> None:
        """The arrays are as `counts_of` takes them. `level` is the chance that makes a signal.

        `memory` changes only the speed. It is used if it was made with these `settings` and data.
        """
        self._stream = stream = series.streams[0]
        self.days = range(series.first_day, series.target_through + 1, stream.days)
        self._counts = counts = counts_of(series, reporting, before_drop)
        self._denominators = series.denominators[0, periods_of(series)]
        self.cost, self.limit = cost, -math.log10(level)
        self._settings = repr((settings, series.first_day, stream.kind, stream.days, level))
        self._origin = first_origin(counts, stream.days)
        self.is_judged = (counts[:, EXPOSURE] > 0) & (np.arange(len(counts)) > self._origin)

        self.remembers = periods_to_remember(len(counts))
        self.memory_digest = self._digest_through(self.remembers)
        self._resumed_from = memory.periods if memory and self._holds(memory) else 0
        self._states, self._tracker, self._found = self._judge(
            memory if self._resumed_from else None
        )
        self._score = np.where(self.is_judged, self._found[:, SCORE], np.nan)
        self.probability: Floats = self._found[:, PROBABILITY]

        # An excess may be gone by the next report, so there is no waiting: it is now or never.
        self.is_alarming: Booleans = self.probability >= boundary_at(cost)
        self.is_signal: Booleans = (self._score >= self.limit) | self.is_alarming
        # Judged, and with no signal now or in the period before.
        self.is_ordinary: Booleans = self.is_judged & ~self.is_signal
        self.is_ordinary[1:] &= ~self.is_signal[:-1]
        self.is_jump: Booleans = self.is_alarming & (stream.period == "day")
        if self.is_jump.any():
            self.is_jump &= _are_steep(counts)

    @property
    def has_resumed(self) -> bool:
        return self._resumed_from > 0

    @property
    def score(self) -> Floats:
        """NaN where it cannot be given."""
        return np.where(self.is_judged, self._whole[1][:, SCORE], np.nan)

    @property
    def expected(self) -> Floats:
        return np.where(self.is_judged, self._whole[1][:, EXPECTED] / self._denominators, np.nan)

    def memory(self) -> ExcessMemory:
        found = self._found[: self.remembers]
        is_notable = found[:, SCORE] >= min(self.limit, _SHARING_SCORE)
        slots = np.flatnonzero(is_notable | (found[:, PROBABILITY] > 0))
        notable = np.column_stack([slots, found[slots]])
        return ExcessMemory(self.memory_digest, self.remembers, self._tracker, notable)

    @property
    def digest_of_signals(self) -> str:
        """Of which remembered periods have one. A group's can change with everyone's data."""
        return str(Digest("", self.is_signal[: self.remembers]))

    def sharing_in(self, everyones: Floats) -> tuple["Excesses", Booleans]:
        """Where a group stands out in an alarming excess of everyone's, that is the group's too.

        `everyones` is its probability, or 0. Also returns the slots that only this made alarming.
        """
        is_shared = (everyones > 0) & (self._score >= _SHARING_SCORE) & ~self.is_alarming
        found = copy(self)
        found.probability = np.where(is_shared, everyones, self.probability)
        found.is_alarming, found.is_signal = (
            self.is_alarming | is_shared,
            self.is_signal | is_shared,
        )
        return found, is_shared

    def signals(self, since: int = 0) -> list[Signal]:
        slots = np.flatnonzero(self.is_signal)
        return self._signals(slots[self.days.start + slots * self.days.step >= since])

    def beside_forecasts(self, ahead: int, length: int) -> Floats:
        """The last periods' cases, over their forecasts from `ahead` periods before. NaN is none.

        The forecasts leave the trend out: across many small regions it is mostly noise.
        """
        slots = np.arange(len(self._counts) - length, len(self._counts))
        is_at_hand = slots[0] - ahead >= self._resumed_from - REMEMBERED_ROWS
        states = self._states if is_at_hand else self._whole[0]
        count, exposure = (values_at(self._counts[:, it], slots) for it in (COUNT, EXPOSURE))
        level, seasonal, course, reports = (
            values_at(states[:, it], slots - ahead) for it in (LEVEL, SEASONAL, COURSE, REPORTS)
        )
        change = seasonal * (values_at(states[:, COURSE], slots) - course)
        mean = np.where(reports >= FEWEST_REPORTS, level * np.exp(change) * exposure, np.nan)
        return np.where(exposure > 0, [count, mean], np.nan)

    def alarming_by(self, day: int) -> Signal | None:
        """The strongest of the latest run that could raise an alarm, if it is under 4 weeks old."""
        step = self.days.step
        stop = (day - self.days.start) // step + 1
        start = max(0, stop - 4 * WEEK // step)
        if not len(slots := start + np.flatnonzero(self.is_alarming[start:stop])):
            return None
        run = np.split(slots, np.flatnonzero(np.diff(slots) * step > WEEK) + 1)[-1]
        return self._signals(run[[self._score[run].argmax()]])[0]

    def _digest_through(self, periods: int) -> str:
        return str(Digest(self._settings, self._counts[:periods], self._denominators[:periods]))

    def _holds(self, memory: ExcessMemory) -> bool:
        if memory.periods == self.remembers:
            return memory.digest == self.memory_digest
        return memory.periods < self.remembers and (
            memory.digest == self._digest_through(memory.periods)
        )

    def _judge(self, memory: ExcessMemory | None) -> tuple[Floats, Floats, Floats]:
        """The level's states, the tracker after the periods to remember, and the judgements."""
        counts, period = self._counts, self._stream.days
        tracker, found = (
            LevelTracker(counts, TRACKING[period]),
            np.zeros((len(counts), WINDOW_MEAN + 1)),
        )
        start, saved = (memory.periods, memory.tracker) if memory else (0, np.zeros(0))
        if memory:
            tracker.resume(start, saved)
            found[memory.notable[:, 0].astype(np.int64)] = memory.notable[:, 1:]
        if self.remembers > start:
            tracker.follow(self.remembers)
            saved = tracker.saved()
        tracker.follow(len(counts))
        found[start:] = judge(counts, tracker.states, period, self._origin, start)
        return tracker.states, saved, found

    @cached_property
    def _whole(self) -> tuple[Floats, Floats]:
        """The states and judgements, with the rows that a memory leaves out."""
        return self._judge(None)[::2] if self._resumed_from else (self._states, self._found)

    def _signals(self, slots: Integers) -> list[Signal]:
        if not len(slots):
            return []
        found, reported = self._found[slots], np.flatnonzero(self._counts[:, EXPOSURE] > 0)
        starts = reported.searchsorted(slots - found[:, LENGTH] + 1)
        sums = found[:, [WINDOW_TOTAL, WINDOW_MEAN]]
        if self._stream.kind != "count":
            for row, stop in enumerate(reported.searchsorted(slots, "right")):
                sums[row] /= self._denominators[reported[starts[row] : stop]].sum()
        observed = self._counts[slots, COUNT] / self._denominators[slots]
        usual = np.where(
            self.is_judged[slots], found[:, EXPECTED] / self._denominators[slots], np.nan
        )
        columns = (slots, reported[starts], observed, usual, self._score[slots], sums)
        return [
            Signal(
                date_of(self.days[slot]),
                KEY,
                observed=tidy(value),
                expected=tidy(expected),
                score=round(score, 2),
                first_date=date_of(self.days[first]),
                window_observed=tidy(total),
                window_expected=tidy(mean),
            )
            for slot, first, value, expected, score, (total, mean) in zip(
                *(each.tolist() for each in columns), strict=True
            )
        ]


def _are_steep(counts: Floats) -> Booleans:
    count, exposure = counts[:, COUNT], counts[:, EXPOSURE]
    levels = count / np.where(exposure > 0, exposure, np.nan)
    before = exposure * trailing_mean(levels, _DAYS_BEFORE_A_JUMP, delay=1)
    grown = _FAST_GROWTH * before
    spread = np.sqrt(grown * (counts[:, UNIT] + counts[:, DISPERSION] * grown))
    return np.asarray(count >= np.maximum(_JUMP * before, grown + _JUMP_SCORE * spread))
