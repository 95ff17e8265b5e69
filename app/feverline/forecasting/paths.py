"""Sample paths of a region's future."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from feverline.domain.arrays import Floats, Floats32
from feverline.epidemics.reported import ReportedModel
from feverline.epidemics.reporting.reports import Reports
from feverline.filtering.counts import draw_poissons
from feverline.filtering.kernels import clamp, f32, kernel, normal_quantile
from feverline.filtering.particle_filter import Cloud, run_filter
from feverline.filtering.randomness import Purpose, RandomStream

# Up to this dispersion, the cube of a normal is within 0.001 of the gamma distribution.
_NEARLY_NORMAL = 0.15


@dataclass(frozen=True)
class Paths:
    """The target's level: one row for each of `days`, one column per particle of `cloud`."""

    days: range
    levels: Floats32
    cloud: Cloud


@dataclass(frozen=True)
class NoiseCorrection:
    """A factor on the dispersion of reports, and the most that one case may add to a report."""

    factor: float = 1.0
    one_case: float = math.inf


def project(model: ReportedModel, cloud: Cloud, days: range, random: RandomStream) -> Paths:
    """Run on from `cloud`, the posterior one period before `days` start.

    Further streams may run ahead of the target. Paths are resampled with their particles, so
    those days are nowcast from all the data.
    """
    start, cloud = days.start - days.step, cloud.copy()
    weighed = days[: max(0, -((start - model.last_data_day) // days.step))]
    levels: list[Floats32] = []
    for step in run_filter(
        model, cloud, start, range(start + 1, start + 1 + len(weighed) * days.step), random
    ):
        if step.ancestors is not None:
            levels = [level[step.ancestors] for level in levels]
        cloud = step.cloud
        if step.day in weighed:
            levels.append(model.level(cloud, step.day).copy())
    if free := days[len(weighed) :]:
        ahead = model.levels_ahead(cloud, free, random)
        return Paths(days, np.vstack([*levels, ahead]) if levels else ahead, cloud)
    return Paths(days, np.array(levels), cloud)


def sample_reports(
    reports: Reports,
    days: Sequence[int],
    levels: Floats32,
    random: RandomStream,
    noise: NoiseCorrection,
) -> Floats32:
    """Final reports of the target around `levels`, with the calendar's effects and noise."""
    pattern = reports.patterns(days[-1])[0]
    factors, dispersions = reports.distortions(pattern, np.array(days))
    dispersions, one_case = noise.factor * dispersions, min(pattern.one_case, noise.one_case)
    luck = random.rows_of_uniforms(days[0], Purpose.REPORT, levels.shape[1], 2 * len(days))
    scatter, chance = luck[: len(days)].copy(), luck[len(days) :]
    _make_gamma(scatter, dispersions)
    if len(wide := np.flatnonzero(dispersions > _NEARLY_NORMAL)):
        shapes, generator = 1 / dispersions[wide, None], random.generator(days[0], Purpose.REPORT)
        scatter[wide] = generator.standard_gamma(shapes, (len(wide), luck.shape[1])) / shapes
    _make_poisson(scatter, np.ascontiguousarray(levels), factors / one_case, chance)
    scatter *= np.float32(one_case)
    return np.minimum(scatter, np.float32(reports.series.streams[0].ceiling), out=scatter)


@kernel
def _make_gamma(draws: Floats32, variances: Floats) -> None:
    """From uniform to gamma with mean 1, by Wilson and Hilferty's cube."""
    for row in range(len(draws)):
        values, ninth = draws[row], variances[row] / 9
        for k in range(len(values)):
            root = f32(1 - ninth) + f32(math.sqrt(ninth)) * normal_quantile(values[k])
            values[k] = root * root * root if root > 0 else f32(0)


@kernel
def _make_poisson(draws: Floats32, levels: Floats32, scales: Floats, luck: Floats32) -> None:
    means = np.empty(draws.shape[1], np.float32)
    for row in range(len(draws)):
        values, level, scale = draws[row], levels[row], f32(scales[row])
        for k in range(len(values)):
            means[k] = clamp(values[k] * level[k] * scale, f32(0), f32(1e17))
        draw_poissons(values, means, luck[row])
