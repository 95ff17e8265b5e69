"""What regions learn from each other.

This feeds forecasts and alarms but never a filter, so one late report refilters one region.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from app.detection.neighbours import CouplingTable, Gravity
from app.domain.arrays import Floats, Integers
from app.domain.calendar import WEEK
from app.domain.monitor import Monitor
from app.forecasting.recalibration import Correction, Recalibration
from app.forecasting.record import Record
from app.services.analysis.track import Track

# A neighbour that has been silent for longer exerts no pressure.
_PRESSURE_LASTS_DAYS = 3 * WEEK
# Recalibration learns from the most populous regions, so that its cost has a bound.
_PANEL_REGIONS = 100


@dataclass(frozen=True)
class Bulletin:
    """The little of a region's track that the others need."""

    days: Integers
    probability: Floats
    record: Record

    @classmethod
    def of(cls, track: Track, record: Record) -> "Bulletin":
        reported = np.flatnonzero(~np.isnan(track.rows["log_likelihood"]))
        probability = track.probability[reported]
        return cls(track.first_day + reported, probability, record)

    def probability_on(self, days: Integers) -> Floats:
        latest = np.searchsorted(self.days, days, side="right") - 1
        is_fresh = (latest >= 0) & (days - self.days[latest] <= _PRESSURE_LASTS_DAYS)
        return np.where(is_fresh, self.probability[latest], 0.0)


class Fusion:
    def __init__(self, monitor: Monitor, bulletins: Mapping[str, Bulletin]) -> None:
        self._bulletins = bulletins
        regions = sorted(monitor.regions, key=lambda region: (-region.population, region.key))
        table = monitor.alarm.coupling
        self._coupling = Gravity(regions) if table is None else CouplingTable(table)
        records = [bulletins[each.key].record for each in regions if each.key in bulletins]
        self.through = max((int(record.days[-1]) for record in records), default=0)
        self._recalibration = Recalibration(records[:_PANEL_REGIONS], self.through)

    def correction(self, region: str) -> Correction:
        return self._recalibration.correction(self._bulletins[region].record)

    def pressures(self, region: str, days: Integers) -> dict[str, Floats]:
        """Each neighbour's weight times its probability of being in an epidemic."""
        return {
            neighbour: weight * self._bulletins[neighbour].probability_on(days)
            for neighbour, weight in self._coupling.neighbours(region).items()
            if neighbour in self._bulletins
        }
