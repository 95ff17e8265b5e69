"""What is kept of each day's posterior."""

from dataclasses import dataclass

import numpy as np

from app.detection.thresholds import Thresholds
from app.domain.arrays import Floats, quantiles_of
from app.domain.calendar import WEEK
from app.epidemics.model import EpidemicModel
from app.filtering.particle_filter import Step
from app.filtering.rollback import Run
from app.forecasting.quantiles import BAND_LEVELS

_BANDS = len(BAND_LEVELS)
ROW = np.dtype(
    [
        ("level", np.float32, _BANDS),
        ("growth", np.float32, _BANDS),
        ("reproduction", np.float32, _BANDS),
        ("threshold", np.float32),
        ("probability", np.float32),
        ("probability_above", np.float32),
        ("probability_rising", np.float32),
        ("anomaly", np.float32),
        ("effective_size", np.float32),
        ("log_likelihood", np.float32),
    ]
)
_SKIPPED = np.full(ROW.itemsize // 4, np.nan)
# Growth and reproduction are shown to two digits, which this many particles settle.
_ENOUGH_PARTICLES = 500


def summarise(model: EpidemicModel, thresholds: Thresholds, periods: range, step: Step) -> Floats:
    """One `ROW`. A day that neither ends one of the target's `periods` nor has data is skipped."""
    if step.ancestors is None and step.day not in periods:
        return _SKIPPED
    cloud, size = step.cloud, step.cloud.shape[1]
    level, growth = model.level(cloud, step.day), model.growth(cloud, step.day)
    threshold = thresholds.on(step.day).value
    above = level > threshold
    # No blip: at its present rate, the level is still above the threshold a week from now.
    lasting = above & (level * np.exp(WEEK * growth) > threshold) if above.any() else above
    some = slice(None, None, max(1, size // _ENOUGH_PARTICLES))
    rates = np.array([growth[some], model.reproduction_number(cloud[:, some])])
    figures = (
        threshold,
        np.count_nonzero(lasting) / size,
        np.count_nonzero(above) / size,
        np.count_nonzero(growth > 0) / size,
        model.anomaly(cloud).sum() / size,
        step.effective_size,
        step.log_likelihood,
    )
    return np.concatenate(
        [quantiles_of(level, BAND_LEVELS), *quantiles_of(rates, BAND_LEVELS), figures]
    )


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

    def period_ends(self, period: int) -> list[int]:
        """The days that have an estimate of the target."""
        slots = np.arange(0, len(self.rows), period)
        days: list[int] = (
            self.first_day + slots[~np.isnan(self.rows["threshold"][slots])]
        ).tolist()
        return days
