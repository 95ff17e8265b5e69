"""One region's filter and forecast."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from app.detection.thresholds import Thresholds
from app.domain.arrays import Floats, quantiles_of
from app.domain.calendar import WEEK
from app.domain.monitor import Monitor, Region
from app.domain.series import Revisions, Series
from app.epidemics.registry import build_model, parameters_of
from app.epidemics.reporting.reports import Reports
from app.epidemics.season import learn_season
from app.filtering.particle_filter import Cloud
from app.filtering.randomness import RandomStream
from app.filtering.rollback import Inputs, Run, Update, roll_back_and_update
from app.forecasting.paths import Paths, project, sample_reports
from app.forecasting.peaks import Peak, find_peak
from app.forecasting.quantiles import FORECAST_LEVELS
from app.services.analysis.fusion import Fusion
from app.services.analysis.track import WIDTH, summarise

# Raise this with any change to results or to what a run holds: every region is then refiltered.
ENGINE_VERSION = 1
HORIZON_DAYS = 4 * WEEK
_WATCH_DAYS = 2 * WEEK
_PEAK_PATHS = 500


@dataclass(frozen=True)
class Outlook:
    """`quantiles` has a row for each of `days`, at `FORECAST_LEVELS`."""

    days: range
    quantiles: Floats
    peak: Peak
    probability_above_soon: float


class RegionAnalysis:
    def __init__(
        self, monitor: Monitor, region: Region, revisions: Revisions, series: Series
    ) -> None:
        self.monitor, self.region, self.series = monitor, region, series
        self.period = series.streams[0].days
        self.reports = Reports(revisions, series, monitor.country)
        self.model = build_model(monitor, region, self.reports)
        given = [each for each in monitor.alarm.thresholds if each.region == region.key]
        self.thresholds = Thresholds(self.reports, region.latitude, given)
        self._random = RandomStream.named(monitor.seed, region.key)

    @classmethod
    def of(cls, monitor: Monitor, region: Region, revisions: Revisions) -> "RegionAnalysis | None":
        """None while the target has no value."""
        series = Series.of(revisions)
        return cls(monitor, region, revisions, series) if series else None

    def update(self, previous: Run | None, load_cloud: Callable[[str], Cloud | None]) -> Update:
        series = self.series
        is_stop = np.isfinite(series.values).sum(axis=0)
        is_stop[:: self.period] = True
        stops = (series.first_day + np.flatnonzero(is_stop)).tolist()
        return roll_back_and_update(
            self.model,
            Inputs(self._settings(), series.first_day, self.reports.daily_inputs(), stops),
            size=self.monitor.particles,
            random=self._random,
            summarise=partial(summarise, self.model, self.thresholds),
            summary_width=WIDTH,
            previous=previous,
            load_cloud=load_cloud,
            needed_day=series.target_through,
        )

    def outlook(self, cloud: Cloud, fusion: Fusion) -> Outlook:
        """From the cloud of the target's last day, to four weeks past the monitor's.

        A region that trails the monitor by more than that is forecast from its own last day.
        """
        through, period = self.series.target_through, self.period
        is_abreast = fusion.through - through <= HORIZON_DAYS
        end = (fusion.through if is_abreast else through) + HORIZON_DAYS
        paths = project(
            self.model,
            cloud,
            range(through + period, end + 1, period),
            self._random,
            last_data_day=self.series.last_day,
            shared_anomaly=fusion.shared_anomaly if is_abreast else None,
        )
        reported = sample_reports(self.reports, paths.days, paths.levels, self._random)
        threshold = self.thresholds.on(self.series.last_day).value
        soon = paths.levels[min(len(paths.days), _WATCH_DAYS // period) - 1]
        return Outlook(
            paths.days,
            quantiles_of(reported, FORECAST_LEVELS),
            self._peak(paths, threshold),
            float((soon > threshold).mean()),
        )

    def signal(self) -> float:
        """How many standard deviations one report moves when the level passes the threshold.

        Rounded, so that regions share a handful of maps.
        """
        day = self.series.last_day
        habits = self.reports.habits(day)[0]
        variance = habits.noise.relative_variance(self.thresholds.on(day).value, habits.denominator)
        return min(3.0, max(0.5, round(2 * math.log(1.25) / math.sqrt(variance)) / 2))

    def _peak(self, near: Paths, threshold: float) -> Peak:
        series, period = self.series, self.period
        through = series.target_through
        learned = self.reports.learned_through(through)
        season = learn_season(series, learned, self.region.latitude).around(through + period)
        some = slice(None, None, max(1, self.monitor.particles // _PEAK_PATHS))
        levels = near.levels[:, some]
        if far := range(near.days[-1] + period, season.stop, period):
            cloud = near.cloud[:, some]
            later = project(
                self.model, cloud, far, self._random, last_data_day=0, shared_anomaly=None
            )
            levels = np.vstack([levels, later.levels])
        ahead = range(through + period, season.stop, period)
        future = levels[: len(ahead)].astype(np.float64)
        if period > 1:
            future = sample_reports(self.reports, ahead, levels[: len(ahead)], self._random)

        start = through - (through - max(season.start, series.first_day)) // period * period
        slots = slice(start - series.first_day, through - series.first_day + 1, period)
        past = series.target[slots] / self.reports.completeness[0, slots]
        return find_peak(season, range(start, season.stop, period), past, future, threshold)

    def _settings(self) -> str:
        monitor = self.monitor
        return repr(
            (
                ENGINE_VERSION,
                (monitor.model, parameters_of(monitor).model_dump(), monitor.particles),
                (monitor.seed, monitor.country, self.thresholds.given),
                (self.region.key, self.region.population, self.region.latitude),
                [(stream.key, stream.period, stream.kind) for stream in self.series.streams],
            )
        )
