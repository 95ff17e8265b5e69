"""What is kept of each day's posterior."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from app.detection.chances import epidemic_chances
from app.detection.thresholds import Thresholds
from app.domain.arrays import Floats, Integers
from app.domain.calendar import WEEK
from app.epidemics.model import EpidemicModel
from app.filtering.particle_filter import Step
from app.filtering.randomness import RandomStream
from app.filtering.rollback import Run
from app.forecasting.paths import glance_ahead
from app.forecasting.quantiles import BAND_LEVELS

_BANDS = len(BAND_LEVELS)
ROW = np.dtype(
    [
        ("level", np.float32, _BANDS),
        ("growth", np.float32, _BANDS),
        ("reproduction", np.float32, _BANDS),
        ("infections", np.float32, _BANDS),
        ("ahead", np.float32, (4, 3)),
        ("threshold", np.float32),
        ("probability", np.float32),
        ("probability_above", np.float32),
        ("probability_rising", np.float32),
        ("effective_size", np.float32),
        ("log_likelihood", np.float32),
    ]
)
WIDTH = ROW.itemsize // 4
_NOTHING = np.full(ROW["ahead"].shape, np.nan, np.float32)
# All but the level is shown to two digits, which this many particles settle.
_ENOUGH_PARTICLES = 500


def summarise(
    model: EpidemicModel, thresholds: Thresholds, random: RandomStream, weekday: int, step: Step
) -> Floats:
    """One `ROW`. Once a week it also holds a forecast, for recalibration to learn from."""
    cloud, size = step.cloud, step.cloud.shape[1]
    level, growth = model.level(cloud, step.day), model.growth(cloud, step.day)
    threshold = thresholds.on(step.day).value
    figures = (
        threshold,
        *epidemic_chances(level, growth, threshold),
        step.effective_size,
        step.log_likelihood,
    )
    some = slice(None, None, max(1, size // _ENOUGH_PARTICLES))
    few = cloud[:, some]
    samples = (level, growth[some], model.reproduction_number(few), model.infections(few, step.day))
    ahead = glance_ahead(model, cloud, step.day, random) if step.day % WEEK == weekday else _NOTHING
    bands = [np.sort(each)[_ranks(len(each))] for each in samples]
    return np.concatenate([*bands, ahead.ravel(), figures])


@cache
def _ranks(size: int) -> Integers:
    return np.asarray(BAND_LEVELS * size, np.int64)


@dataclass(frozen=True)
class Track:
    """A run's summaries by name: `rows[day - first_day]["probability"]`."""

    first_day: int
    rows: np.ndarray

    @classmethod
    def of(cls, run: Run) -> "Track":
        return cls(run.first_day, run.summaries.view(ROW)[:, 0])

    @property
    def last_day(self) -> int:
        return self.first_day + len(self.rows) - 1

    def period_ends(self, period: int) -> range:
        """The days that have an estimate of the target."""
        return range(self.first_day, self.last_day + 1, period)
