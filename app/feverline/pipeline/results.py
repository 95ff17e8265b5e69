"""All that is said of a region once it is filtered."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import repeat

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
    return conclude_block([(filtered, fusion)], find_map)[0]


def conclude_block(
    block: Sequence[tuple[Filtered, Fusion]], find_map: FindMap
) -> list[ComputedResults]:
    """Each is as it would be alone.

    A step is taken for all regions before the next, so that its code stays in the processor's
    caches. That saves about a quarter of the time.
    """
    filtered, fusions = [it for it, _ in block], [it for _, it in block]
    analyses = [it.analysis for it in filtered]
    estimates = [it.analysis.estimates(it.update) for it in filtered]
    pooled = [fusion.forecast(it.analysis.region.key) for it, fusion in block]
    outlooks = [
        it.analysis.outlook_from(it.update, forecast, fusion.through)
        for (it, fusion), forecast in zip(block, pooled, strict=True)
    ]
    assessments = list(map(AlarmAssessment, analyses, estimates, fusions, repeat(find_map)))
    parts = (
        list(map(schemas.summary_of, analyses, estimates, outlooks, assessments)),
        list(map(schemas.forecast_of, outlooks)),
        list(map(schemas.peak_of, outlooks)),
        list(map(details_of, filtered, estimates, assessments)),
        list(map(recent_counts, (it.monitor for it in analyses), assessments)),
    )
    return [ComputedResults(*it) for it in zip(estimates, assessments, *parts, strict=True)]
