"""Sample paths of a region's future."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from app.domain.arrays import Floats, Floats32
from app.domain.calendar import WEEK
from app.epidemics.reported import ReportedModel
from app.epidemics.reporting.reports import Reports
from app.filtering.particle_filter import Cloud, run_filter
from app.filtering.randomness import Purpose, RandomStream

_GLANCE_PATHS = 250
_ONE_SD = np.array([0.16, 0.5, 0.84])


@dataclass(frozen=True)
class Paths:
    """The target's level: one row for each of `days`, one column per particle of `cloud`."""

    days: range
    levels: Floats32
    cloud: Cloud


def project(model: ReportedModel, cloud: Cloud, days: range, random: RandomStream) -> Paths:
    """Run on from `cloud`, the posterior one period before `days` start.

    Further streams may run ahead of the target. Paths are resampled with their particles, so
    those days are nowcast from all the data.
    """
    start = days.start - days.step
    stops = sorted({*range(start + 1, min(model.last_data_day, days[-1]) + 1), *days})
    levels: list[Floats32] = []
    for step in run_filter(model, cloud, start, stops, random):
        if step.ancestors is not None:
            levels = [level[step.ancestors] for level in levels]
        if step.day in days:
            levels.append(model.level(step.cloud, step.day).copy())
    return Paths(days, np.array(levels), step.cloud)


def glance_ahead(model: ReportedModel, cloud: Cloud, day: int, random: RandomStream) -> Floats32:
    """A quick forecast from `day`: for each of four weeks, the level's median and ±1 sd."""
    cloud = cloud[:, :: max(1, cloud.shape[1] // _GLANCE_PATHS)].copy()
    levels = []
    for end in range(day + WEEK, day + 4 * WEEK + 1, WEEK):
        model.foresee(cloud, range(end - WEEK + 1, end + 1), random, known_through=day)
        levels.append(model.level(cloud, end).copy())
    return np.sort(levels)[:, (_ONE_SD * cloud.shape[1]).astype(np.int64)]


def sample_reports(
    reports: Reports, days: Sequence[int], levels: Floats32, random: RandomStream
) -> Floats:
    """Final reports of the target around `levels`, with the calendar's effects and noise."""
    habits = reports.habits(days[-1])[0]
    factors, dispersions = (each[:, None] for each in reports.distortions(habits, np.array(days)))
    generator = random.generator(days[0], Purpose.REPORT)
    scatter = generator.standard_gamma(1 / dispersions, levels.shape) * dispersions
    cases = np.minimum(levels * factors * scatter / habits.one_case, 1e17)
    sampled: Floats = generator.poisson(cases).astype(np.float64) * habits.one_case
    return np.minimum(sampled, reports.series.streams[0].ceiling)
