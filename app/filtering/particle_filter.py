"""The bootstrap particle filter.

A cloud is a sample from the posterior: a float32 array with one row per state field and one
column per particle. Each day the model moves every particle, weighs it by that day's data, and
the filter resamples. Between days all particles therefore weigh the same, and a cloud alone is
enough to resume from.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from app.domain.arrays import Floats, Floats32, Integers
from app.filtering.randomness import Purpose, RandomStream
from app.filtering.weights import Weights, descendants, systematic_ancestors

Cloud = Floats32


class StateSpaceModel(Protocol):
    """A model together with its data. What it does on a day may depend on no later data."""

    def draw(self, size: int, random: RandomStream) -> Cloud:
        """The prior, for the day before the first."""

    def move(self, cloud: Cloud, day: int, random: RandomStream) -> None:
        """Advance the cloud to `day`, in place."""

    def weigh(self, cloud: Cloud, day: int, random: RandomStream) -> Floats | None:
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
    model: StateSpaceModel, cloud: Cloud, days: range, random: RandomStream
) -> Iterator[Step]:
    """`cloud` is the posterior on the day before `days`; it is left as it was."""
    cloud = cloud.copy()
    for day in days:
        model.move(cloud, day, random)
        log_weights = model.weigh(cloud, day, random)
        if log_weights is None:
            yield Step(day, cloud)
            continue
        weights = Weights.from_logs(log_weights)
        offset = float(random.uniforms(day, Purpose.RESAMPLE, 1)[0])
        ancestors = systematic_ancestors(weights.relative, offset)
        cloud = descendants(cloud, ancestors)
        yield Step(day, cloud, ancestors, weights.effective_size, weights.log_mean)
