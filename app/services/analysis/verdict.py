"""The detection map's verdict on a region, and the reasons for it."""

from dataclasses import dataclass

import numpy as np

from app.detection.episodes import Evidence
from app.detection.live_map import live_map
from app.detection.neighbours import hazard_per_step
from app.services.analysis.fusion import Fusion
from app.services.analysis.region import RegionAnalysis
from app.services.analysis.track import Track

# With fewer reports of the target, by its period in days, there is no background to compare with.
WARM_UP_REPORTS = {1: 14, 7: 6}


@dataclass(frozen=True)
class Explanation:
    """Levels are in the target's units, costs in days of delay."""

    probability: float
    boundary: float
    hazard: float
    cost_of_announcing: float
    cost_of_waiting: float
    level: float
    threshold: float
    threshold_source: str


class Verdict:
    def __init__(self, analysis: RegionAnalysis, track: Track, fusion: Fusion) -> None:
        self._analysis, self._track = analysis, track
        period = analysis.period
        self._map = live_map(analysis.monitor.alarm.false_alarm_cost / period, analysis.signal())
        reports_so_far = np.cumsum(~np.isnan(analysis.series.target))
        self.reports_needed = max(0, WARM_UP_REPORTS[period] - int(reports_so_far[-1]))
        is_reported = ~np.isnan(track.rows["log_likelihood"])
        slots = np.flatnonzero(is_reported & (reports_so_far >= WARM_UP_REPORTS[period]))
        days, rows = track.first_day + slots, track.rows[slots]
        hazard = hazard_per_step(fusion.pressure(analysis.region.key, days), period)
        self.evidence = Evidence(
            days, rows["probability"], rows["probability_above"], hazard, self._map.boundary(hazard)
        )

    def explain(self, entry: int) -> Explanation:
        evidence = self.evidence
        day, hazard = int(evidence.days[entry]), float(evidence.hazard[entry])
        row = self._track.rows[day - self._track.first_day]
        announcing, waiting = self._map.costs(float(row["probability"]), hazard)
        threshold, period = self._analysis.thresholds.on(day), self._analysis.period
        return Explanation(
            probability=tidy(row["probability"]),
            boundary=tidy(evidence.boundary[entry]),
            hazard=tidy(hazard),
            cost_of_announcing=tidy(announcing * period),
            cost_of_waiting=tidy(waiting * period),
            level=tidy(row["level"][2]),
            threshold=tidy(threshold.value),
            threshold_source=threshold.source,
        )


def tidy(number: float) -> float:
    """Six significant digits: about what 32 bits hold, and far more than the data does."""
    return float(f"{number:.6g}")
