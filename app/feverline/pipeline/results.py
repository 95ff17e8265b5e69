"""All that is said of a region once it is filtered."""

from collections.abc import Callable
from dataclasses import dataclass

from feverline.detection.live_map import DetectionMap, MapParameters
from feverline.domain.signal import Signal
from feverline.pipeline import schemas
from feverline.pipeline.alarm_evidence import AlarmAssessment
from feverline.pipeline.clusters import RecentCounts, recent_counts
from feverline.pipeline.daily_estimates import DailyEstimates
from feverline.pipeline.filter_regions import Filtered
from feverline.pipeline.fusion import Fusion
from feverline.pipeline.model_results import Details, details_of
from feverline.pipeline.region import Outlook

FindMap = Callable[[MapParameters], DetectionMap]


@dataclass(frozen=True)
class ComputedResults:
    estimates: DailyEstimates
    assessment: AlarmAssessment
    summary: schemas.Summary
    forecast: schemas.Forecast
    peak: schemas.PeakForecast
    details: Details
    recent: RecentCounts | None

    @property
    def signals(self) -> list[Signal]:
        return self.assessment.excesses.signals()


def forecast_and_assess(
    filtered: Filtered, fusion: Fusion, find_map: FindMap
) -> tuple[DailyEstimates, Outlook, AlarmAssessment]:
    analysis, estimates = filtered.analysis, filtered.analysis.estimates(filtered.update)
    outlook = analysis.outlook(filtered.update, fusion)
    return estimates, outlook, AlarmAssessment(analysis, estimates, fusion, find_map)


def conclude(filtered: Filtered, fusion: Fusion, find_map: FindMap) -> ComputedResults:
    estimates, outlook, assessment = forecast_and_assess(filtered, fusion, find_map)
    return ComputedResults(
        estimates,
        assessment,
        schemas.summary_of(filtered.analysis, estimates, outlook, assessment),
        schemas.forecast_of(outlook),
        schemas.peak_of(outlook),
        details_of(filtered, estimates, assessment),
        recent_counts(filtered.analysis.monitor, assessment),
    )
