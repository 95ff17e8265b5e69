"""Roll-back-and-update (Lee and Shin 2016): resume from before the earliest changed input.

Each checkpoint carries a digest of every input up to its day, so it is used exactly when it is
still true. Late, revised and withdrawn data and changed settings need no bookkeeping of their
own, and a checkpoint that is lost or unreadable costs only time.

Filters that hear from each other run in step. Their digests cover the inputs of all, and they
resume from the last day on which each has a checkpoint.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from feverline.domain.arrays import Floats, Floats32
from feverline.domain.digests import Digest
from feverline.filtering.particle_filter import (
    AT_EVERY_REPORT,
    Cloud,
    Resampling,
    StateSpaceModel,
    Step,
    step_to,
)
from feverline.filtering.randomness import RandomStream

# In days: up to 150 years.
EVERY_STRIDE = tuple(7 * 2**power for power in range(14))

# Finds a checkpoint by its digest.
LoadCloud = Callable[[str], Floats32 | None]


def no_cloud(_digest: str) -> None:
    return None


@dataclass(frozen=True)
class Inputs:
    """All that a run depends on: `settings`, and one row of `daily` for each day.

    `stops` are the days to summarise, in order. They include every day with data.
    """

    settings: str
    first_day: int
    daily: Floats
    stops: Sequence[int]

    @property
    def last_day(self) -> int:
        return self.first_day + len(self.daily) - 1

    def stops_after(self, day: int) -> Sequence[int]:
        return self.stops[bisect_right(self.stops, day) :]

    def digests(self, days: Iterable[int]) -> dict[int, str]:
        running = Digest(f"{self.first_day}:{self.settings}")
        digests, done = {}, 0
        for day in sorted(day for day in days if day >= self.first_day):
            stop = day - self.first_day + 1
            running.add(self.daily[done:stop])
            digests[day], done = str(running), stop
        return digests


@dataclass(frozen=True)
class Run:
    """One summary row per day (NaN between stops), and the digest of each checkpoint by its day."""

    first_day: int
    summaries: Floats32
    checkpoints: Mapping[int, str]


@dataclass(frozen=True)
class Filter:
    """A filter to bring up to date. `strides` are as `checkpoint_days` takes them."""

    model: StateSpaceModel
    inputs: Inputs
    size: int
    random: RandomStream
    summarise: Callable[[Step], Floats]
    summary_width: int
    previous: Run | None
    load_cloud: LoadCloud
    needed_day: int
    resampling: Resampling = AT_EVERY_REPORT
    strides: Sequence[int] = EVERY_STRIDE


@dataclass(frozen=True)
class Update:
    """`needed_cloud` is evenly weighted. `new_clouds` are the checkpoints to store."""

    run: Run
    new_clouds: Mapping[int, Floats32]
    needed_cloud: Cloud
    last: Step
    days_filtered: int


# Called before each day, with the filters' steps of the day before; None for one yet to start.
Exchange = Callable[[int, Sequence[Step | None]], None]


def checkpoint_days(
    first_day: int, last_day: int, strides: Sequence[int] = EVERY_STRIDE
) -> set[int]:
    """The last day, and the two latest multiples of each stride.

    With every stride their number grows with the logarithm of the history, and going back n days
    refilters at most 4n + 7.
    """
    days = {last_day}
    for stride in (each for each in strides if each <= last_day - first_day):
        latest = last_day - last_day % stride
        days |= {latest, latest - stride}
    return {day for day in days if day >= first_day}


def roll_back_and_update(
    filters: Sequence[Filter], exchange: Exchange | None = None
) -> list[Update]:
    first_day = min(each.inputs.first_day for each in filters)
    last_day = max(each.inputs.last_day for each in filters)
    wanted = checkpoint_days(first_day, last_day, filters[0].strides)
    known = {day for each in filters if each.previous for day in each.previous.checkpoints}
    needed = {each.needed_day for each in filters}
    digests = _digests(filters, {day for day in wanted | known | needed if day <= last_day})
    runners = [_Runner(each, digests, wanted) for each in filters]

    for resumed_day in [*sorted(known & set(digests), reverse=True), first_day - 1]:
        if all(each.can_resume(resumed_day) for each in runners) and all(
            each.resume(resumed_day) for each in runners
        ):
            break
    stops = set(range(first_day, last_day + 1)) if exchange else wanted | needed
    summarised = [set(each.inputs.stops_after(resumed_day)) for each in filters]
    for day in sorted(day for day in stops.union(*summarised) if day > resumed_day):
        for runner in runners:
            runner.start_if_due(day)
        if exchange:
            exchange(day, [runner.step for runner in runners])
        for runner, days in zip(runners, summarised, strict=True):
            runner.go_to(day, is_summarised=day in days)
    return [runner.finish(resumed_day) for runner in runners]


def _digests(filters: Sequence[Filter], days: set[int]) -> dict[int, str]:
    own = [each.inputs.digests(days) for each in filters]
    if len(own) == 1:
        return own[0]
    joined = {day: [each[day] for each in own if day in each] for day in days}
    return {day: str(Digest(repr((day, parts)))) for day, parts in joined.items() if parts}


class _Runner:
    """One filter on its way."""

    def __init__(self, own: Filter, digests: Mapping[int, str], wanted: set[int]) -> None:
        self._own, self._digests, self._first_day = own, digests, own.inputs.first_day
        self._wanted = wanted | {own.needed_day}
        old = own.previous.checkpoints if own.previous else {}
        self._usable = {day for day in old if digests.get(day) == old[day]}
        self._needed = self._load(own.needed_day)
        self._new_rows: dict[int, Floats] = {}
        self._clouds: dict[int, Floats32] = {}
        self.step: Step | None = None

    def can_resume(self, day: int) -> bool:
        reaches_needed = self._needed is not None or day < self._own.needed_day
        return day < self._first_day or (day in self._usable and reaches_needed)

    def resume(self, day: int) -> bool:
        self.step = self._load(day)
        return self.step is not None or day < self._first_day

    def start_if_due(self, day: int) -> None:
        own = self._own
        if self.step is None and day >= self._first_day:
            cloud = own.model.draw(own.size, own.random)
            self.step = own.resampling.start(self._first_day - 1, cloud)

    def go_to(self, day: int, *, is_summarised: bool) -> None:
        if self.step is None:
            return
        own = self._own
        self.step = step_to(day, self.step, own.model, own.random, own.resampling)
        if is_summarised:
            self._new_rows[day - self._first_day] = own.summarise(self.step)
        if day in self._wanted:
            self._clouds[day] = self.step.checkpoint()

    def finish(self, resumed_day: int) -> Update:
        own = self._own
        assert self.step is not None
        kept = {day for day in self._usable & self._wanted if day <= resumed_day}
        checkpoints = {day: self._digests[day] for day in sorted(kept | set(self._clouds))}
        needed = self._needed or own.resampling.resume(own.needed_day, self._clouds[own.needed_day])
        return Update(
            Run(self._first_day, self._summaries(resumed_day), checkpoints),
            self._clouds,
            needed.evenly_weighted(),
            self.step,
            days_filtered=self.step.day - max(resumed_day, self._first_day - 1),
        )

    def _summaries(self, resumed_day: int) -> Floats32:
        own = self._own
        done = max(0, resumed_day - self._first_day + 1) if own.previous else 0
        if own.previous and done == len(own.inputs.daily) == len(own.previous.summaries):
            return own.previous.summaries
        rows = np.empty((len(own.inputs.daily), own.summary_width), np.float32)
        rows[done:] = np.nan
        if own.previous and done:
            rows[:done] = own.previous.summaries[:done]
        for slot, row in self._new_rows.items():
            rows[slot] = row
        return rows

    def _load(self, day: int) -> Step | None:
        if day not in self._usable or (cloud := self._own.load_cloud(self._digests[day])) is None:
            return None
        return self._own.resampling.resume(day, cloud)
