"""The bootstrap particle filter.

A cloud is a sample from the posterior: a float32 array with one row per state field and one
column per particle. Each day the model moves every particle, weighs it by that day's data, and
the filter resamples. Between days all particles therefore weigh the same, and a cloud alone is
enough to resume from.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Protocol

from app.domain.arrays import Floats32, Integers
from app.filtering.randomness import Purpose, RandomStream
from app.filtering.weights import Weights, descendants, systematic_ancestors

Cloud = Floats32


class StateSpaceModel(Protocol):
    """A model together with its data. What it does on a day may depend on no later data."""

    def draw(self, size: int, random: RandomStream) -> Cloud:
        """The prior, for the day before the first."""

    def move(self, cloud: Cloud, days: range, random: RandomStream) -> None:
        """Advance the cloud through `days`, in place, exactly as one day at a time would."""

    def weigh(self, cloud: Cloud, day: int, random: RandomStream) -> Floats32 | None:
        """Each particle's log-likelihood, or None on a day without data.

        A field whose posterior is known given the rest may be updated in place here.
        """


@dataclass(frozen=True)
class Step:
    """The posterior after a day. The next step changes `cloud`: copy it to keep it."""

    day: int
    cloud: Cloud
    ancestors: Integers | None = None
    effective_size: float = math.nan
    log_likelihood: float = math.nan


def run_filter(
    model: StateSpaceModel, cloud: Cloud, start: int, stops: Iterable[int], random: RandomStream
) -> Iterator[Step]:
    """Run on from `cloud`, the posterior on the day `start`, which is left as it was.

    `stops` must ascend and include every day with data. Further stops change no result.
    """
    cloud = cloud.copy()
    for before, day in pairwise(chain([start], stops)):
        model.move(cloud, range(before + 1, day + 1), random)
        log_weights = model.weigh(cloud, day, random)
        if log_weights is None:
            yield Step(day, cloud)
            continue
        weights = Weights.from_logs(log_weights)
        offset = random.uniform(day, Purpose.RESAMPLE)
        ancestors = systematic_ancestors(weights, offset)
        cloud = descendants(cloud, ancestors)
        yield Step(day, cloud, ancestors, weights.effective_size, weights.log_mean)
