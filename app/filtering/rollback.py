"""Roll-back-and-update (Lee and Shin 2016): resume from before the earliest changed input.

Each checkpoint carries a digest of every input up to its day, so it is used exactly when it is
still true. Late, revised and withdrawn data and changed settings need no bookkeeping of their
own, and a checkpoint that is lost or unreadable costs only time.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from hashlib import blake2b

import numpy as np

from app.domain.arrays import Floats, Floats32
from app.filtering.particle_filter import Cloud, StateSpaceModel, Step, run_filter
from app.filtering.randomness import RandomStream


@dataclass(frozen=True)
class Inputs:
    """All that a run depends on: `settings`, and one row of `daily` for each day.

    `stops` are the days to summarise, which include every day with data.
    """

    settings: str
    first_day: int
    daily: Floats
    stops: Sequence[int]

    @property
    def last_day(self) -> int:
        return self.first_day + len(self.daily) - 1

    def digests(self, days: Iterable[int]) -> dict[int, str]:
        running = blake2b(f"{self.first_day}:{self.settings}".encode(), digest_size=16)
        digests, done = {}, 0
        for day in sorted(day for day in days if self.first_day <= day <= self.last_day):
            stop = day - self.first_day + 1
            running.update(self.daily[done:stop].tobytes())
            digests[day], done = running.hexdigest(), stop
        return digests


@dataclass(frozen=True)
class Run:
    """One summary row per day (NaN between stops), and the digest of each checkpoint by its day."""

    first_day: int
    summaries: Floats32
    checkpoints: Mapping[int, str]


@dataclass(frozen=True)
class Update:
    run: Run
    new_clouds: Mapping[int, Cloud]
    needed_cloud: Cloud
    days_filtered: int


def checkpoint_days(first_day: int, last_day: int) -> set[int]:
    """The last day, and the two latest multiples of 7, 14, 28, ... days.

    Their number grows with the logarithm of the history, and going back n days refilters at most
    3n + 7.
    """
    days, stride = {last_day}, 7
    while stride <= last_day - first_day:
        latest = last_day - last_day % stride
        days |= {latest, latest - stride}
        stride *= 2
    return {day for day in days if day >= first_day}


def roll_back_and_update(
    model: StateSpaceModel,
    inputs: Inputs,
    *,
    size: int,
    random: RandomStream,
    summarise: Callable[[Step], Floats],
    summary_width: int,
    previous: Run | None,
    load_cloud: Callable[[str], Cloud | None],
    needed_day: int,
) -> Update:
    """Bring a run up to date. `load_cloud` finds a checkpoint by its digest."""
    old = previous.checkpoints if previous else {}
    wanted = checkpoint_days(inputs.first_day, inputs.last_day) | {needed_day}
    digests = inputs.digests(wanted | set(old))
    usable = sorted((day for day in old if digests.get(day) == old[day]), reverse=True)
    needed_cloud = load_cloud(old[needed_day]) if needed_day in usable else None
    if needed_cloud is None:
        usable = [day for day in usable if day < needed_day]

    for resumed_day in usable:
        if (cloud := load_cloud(old[resumed_day])) is not None:
            break
    else:
        resumed_day, cloud = inputs.first_day - 1, model.draw(size, random)

    summaries = np.full((len(inputs.daily), summary_width), np.nan, np.float32)
    if previous and (done := resumed_day - inputs.first_day + 1):
        summaries[:done] = previous.summaries[:done]
    summarised, clouds = set(inputs.stops), {}
    stops = sorted(day for day in summarised | wanted if day > resumed_day)
    for step in run_filter(model, cloud, resumed_day, stops, random):
        if step.day in summarised:
            summaries[step.day - inputs.first_day] = summarise(step)
        if step.day in wanted:
            clouds[step.day] = step.cloud.copy()

    kept = {day for day in usable if day <= resumed_day and day in wanted}
    checkpoints = {day: digests[day] for day in sorted(kept | set(clouds))}
    return Update(
        Run(inputs.first_day, summaries, checkpoints),
        clouds,
        clouds[needed_day] if needed_cloud is None else needed_cloud,
        days_filtered=inputs.last_day - resumed_day,
    )
