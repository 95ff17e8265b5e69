"""What regions learn from each other.

This feeds forecasts and alarms but never a filter, so one late report refilters one region.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from app.detection.neighbours import coupling_of, largest_first
from app.domain.arrays import Floats, Integers
from app.domain.calendar import WEEK
from app.domain.monitor import Monitor
from app.epidemics.registry import registration_of
from app.forecasting.recalibration import NO_CORRECTION, Correction, Recalibration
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
    through: int
    record: Record | None

    @classmethod
    def of(cls, track: Track, through: int, record: Record | None) -> "Bulletin":
        reported = np.flatnonzero(~np.isnan(track.rows["log_likelihood"]))
        probability = track.probability[reported]
        return cls(track.first_day + reported, probability, through, record)

    def probability_on(self, days: Integers) -> Floats:
        latest = np.searchsorted(self.days, days, side="right") - 1
        is_fresh = (latest >= 0) & (days - self.days[latest] <= _PRESSURE_LASTS_DAYS)
        return np.where(is_fresh, self.probability[latest], 0.0)


class Fusion:
    def __init__(self, monitor: Monitor, bulletins: Mapping[str, Bulletin]) -> None:
        self._bulletins = bulletins
        self._coupling = coupling_of(monitor)
        heard = [bulletins[it.key] for it in largest_first(monitor.regions) if it.key in bulletins]
        records = [each.record for each in heard if each.record]
        self.through = max((each.through for each in heard), default=0)
        self._recalibration = Recalibration(records[:_PANEL_REGIONS], self.through)

    def correction(self, region: str) -> Correction:
        record = self._bulletins[region].record
        return self._recalibration.correction(record) if record else NO_CORRECTION

    def pressures(self, region: str, days: Integers) -> dict[str, Floats]:
        """Each neighbour's weight times its probability of being in an epidemic."""
        return {
            neighbour: weight * self._bulletins[neighbour].probability_on(days)
            for neighbour, weight in self._coupling.neighbours(region).items()
            if neighbour in self._bulletins
        }


def regions_needed(monitor: Monitor, region: str) -> set[str]:
    """Those whose data shapes this region's results, itself included."""
    ranked = [each.key for each in largest_first(monitor.regions)]
    registration = registration_of(monitor)
    if registration.is_joint:
        return set(ranked)
    panel = ranked[:_PANEL_REGIONS] if registration.is_recalibrated else []
    return {region, *coupling_of(monitor).neighbours(region), *panel}
