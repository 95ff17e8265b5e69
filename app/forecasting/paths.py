"""Sample paths of a region's future."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from app.domain.arrays import Floats, Floats32
from app.epidemics.model import EpidemicModel
from app.epidemics.reporting.reports import Reports
from app.filtering.particle_filter import Cloud, run_filter
from app.filtering.randomness import Purpose, RandomStream


@dataclass(frozen=True)
class Paths:
    """The target's level: one row for each of `days`, one column per particle of `cloud`."""

    days: range
    levels: Floats32
    cloud: Cloud


def project(
    model: EpidemicModel,
    cloud: Cloud,
    days: range,
    random: RandomStream,
    *,
    last_data_day: int,
    shared_anomaly: float | None,
) -> Paths:
    """Run on from `cloud`, the posterior one period before `days` start.

    Further streams may run ahead of the target, up to `last_data_day`. Paths are resampled with
    their particles, so those days are nowcast from all the data.
    """
    start = days.start - days.step
    present = min(max(start, last_data_day), days[-1])
    levels: list[Floats32] = []

    def run_to(stops: Iterable[int], cloud: Cloud, since: int) -> Cloud:
        for step in run_filter(model, cloud, since, stops, random):
            cloud = step.cloud
            if step.ancestors is not None:
                levels[:] = [level[step.ancestors] for level in levels]
            if step.day in days:
                levels.append(model.level(cloud, step.day).copy())
        return cloud

    cloud = run_to(range(start + 1, present + 1), cloud, start).copy()
    if shared_anomaly is not None:
        model.borrow(cloud, shared_anomaly)
    cloud = run_to(days[len(levels) :], cloud, present)
    return Paths(days, np.array(levels), cloud)


def sample_reports(
    reports: Reports, days: Sequence[int], levels: Floats32, random: RandomStream
) -> Floats:
    """Final reports of the target around `levels`, with the calendar's effects and noise."""
    habits = reports.habits(days[-1])[0]
    factors, dispersions = np.array([reports.distortion(habits, day) for day in days]).T[..., None]
    generator = random.generator(days[0], Purpose.REPORT)
    scatter = generator.standard_gamma(1 / dispersions, levels.shape) * dispersions
    cases = np.minimum(levels * factors * scatter / habits.one_case, 1e17)
    sampled: Floats = generator.poisson(cases) * habits.one_case
    return np.minimum(sampled, 1.0) if reports.series.streams[0].kind == "share" else sampled
