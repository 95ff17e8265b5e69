"""What regions learn from each other.

This feeds forecasts and alarms but never a filter, so one late report refilters one region.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from app.detection.neighbours import Gravity
from app.domain.arrays import Floats, Integers
from app.domain.calendar import WEEK
from app.domain.monitor import Monitor
from app.services.analysis.track import Track

# A neighbour that has been silent for longer exerts no pressure.
_PRESSURE_LASTS_DAYS = 3 * WEEK


@dataclass(frozen=True)
class Bulletin:
    """The little of a region's track that the others need."""

    target_through: int
    days: Integers
    probability: Floats
    anomaly: float

    @classmethod
    def of(cls, track: Track, target_through: int) -> "Bulletin":
        reported = np.flatnonzero(~np.isnan(track.rows["log_likelihood"]))
        probability = track.rows["probability"][reported].astype(np.float64)
        anomaly = float(track.rows["anomaly"][-1])
        return cls(target_through, track.first_day + reported, probability, anomaly)

    def probability_on(self, days: Integers) -> Floats:
        latest = np.searchsorted(self.days, days, side="right") - 1
        is_fresh = (latest >= 0) & (days - self.days[latest] <= _PRESSURE_LASTS_DAYS)
        return np.where(is_fresh, self.probability[latest], 0.0)


class Fusion:
    def __init__(self, monitor: Monitor, bulletins: Mapping[str, Bulletin]) -> None:
        self._bulletins = dict(sorted(bulletins.items()))
        self._gravity = Gravity(sorted(monitor.regions, key=lambda region: region.key))
        self.through = max((each.target_through for each in bulletins.values()), default=0)
        anomalies = [
            each.anomaly
            for each in self._bulletins.values()
            if each.target_through >= self.through - WEEK
        ]
        self.shared_anomaly = float(np.mean(anomalies)) if len(anomalies) > 1 else None

    def pressure(self, region: str, days: Integers) -> Floats:
        """The neighbours' weighted probability of being in an epidemic."""
        total = np.zeros(len(days))
        for neighbour, weight in self._gravity.neighbours(region).items():
            if neighbour in self._bulletins:
                total += weight * self._bulletins[neighbour].probability_on(days)
        return total
