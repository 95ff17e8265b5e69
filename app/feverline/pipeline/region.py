"""One region's filter and forecast."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import blake2b

import numpy as np

from feverline.detection.excess.memory import ExcessMemory
from feverline.detection.excess.scores import Excesses
from feverline.detection.live_map import MapParameters
from feverline.detection.rises import Rises
from feverline.detection.thresholds import Thresholds
from feverline.domain.arrays import Floats, Floats32, quantiles_of
from feverline.domain.calendar import WEEK
from feverline.domain.monitor import Monitor, Region
from feverline.domain.series import Revisions
from feverline.domain.strata import group_of, hierarchy_of
from feverline.epidemics.diseases import generation_days
from feverline.epidemics.habits.flags import sudden_falls
from feverline.epidemics.habits.illness import Illness
from feverline.epidemics.registry import parameters_of, registration_of
from feverline.epidemics.reporting.backfill import is_ever_revised
from feverline.epidemics.reporting.borrowing import Borrowing
from feverline.epidemics.reporting.learning_cache import LearningCache, Notes
from feverline.epidemics.reporting.reports import Reports
from feverline.epidemics.seasonal.parameters import SeasonalParameters
from feverline.epidemics.trends.trends import Trends
from feverline.filtering.particle_filter import Cloud
from feverline.filtering.randomness import RandomStream, SharedStream
from feverline.filtering.rollback import EVERY_STRIDE, Filter, Inputs, LoadCloud, Run, Update
from feverline.forecasting.coming_reports import ComingReports
from feverline.forecasting.paths import NoiseCorrection, Paths, project, sample_reports
from feverline.forecasting.peaks import Peak, find_peak
from feverline.forecasting.pool.estimate import PooledEstimates
from feverline.forecasting.pool.forecast import Makeup, PooledForecast
from feverline.forecasting.pool.projections import PROJECTIONS, RegionHistory, projections_on
from feverline.forecasting.pool.record import SCORED_WEEKS, records_of
from feverline.forecasting.pool.units import in_present_units
from feverline.forecasting.precedent import Precedent, judge_precedent, unbounded_course
from feverline.forecasting.quantiles import FORECAST_LEVELS
from feverline.pipeline.aggregation import parts_summed
from feverline.pipeline.daily_estimates import DailyEstimates, Summariser
from feverline.pipeline.fusion import Fusion, FusionInput, is_prominent

# Raise this with any change to results or to what a run holds: every region is then refiltered.
ENGINE_VERSION = 5
# That of the forecast hubs.
HORIZON_DAYS = 4 * WEEK
# Judgements, from here on.
_WATCH_DAYS = 2 * WEEK
# How far an epidemic has typically passed the threshold at a report, by the period in days.
_EPIDEMIC_STEP = {1: 1.25, 7: 1.5}
_SIGNALS = (1.0, 1.5, 2.0, 3.0)
_PEAK_PATHS = 500
_RECORD_WEEKS = 78
# Strides of checkpoints, in days, for a large monitor's lesser regions. Going back further than
# they reach refilters the whole history, which takes about a second.
_STRIDES_IF_PROMPT, _STRIDES_IF_REVISED, _PROMPT_WITHIN_DAYS = (7,), (7, 28, 112), 3


@dataclass(frozen=True)
class Outlook:
    """`quantiles` has a row for each of `days`, at `FORECAST_LEVELS`.

    So has `weekly_quantiles` for each of `week_ends`, which only a daily target has. Only the
    default model has a `makeup`.
    """

    days: range
    quantiles: Floats
    peak: Peak
    probability_above_soon: float
    week_ends: range
    weekly_quantiles: Floats
    makeup: Makeup | None
    precedent: Precedent


class RegionAnalysis:
    def __init__(
        self,
        monitor: Monitor,
        region: Region,
        revisions: Revisions,
        illness: Illness,
        notes: Notes | None = None,
        everyone: Illness | None = None,
    ) -> None:
        self.registration, self._parameters = registration_of(monitor), parameters_of(monitor)
        series = self._parameters.prepare(illness.series)
        self.monitor, self.region, self.series = monitor, region, series
        self.revisions, self._target = revisions, illness.target
        self._overrides = monitor.overrides_of(region.key)
        self.period = series.streams[0].days
        kinds = [(stream.key, stream.period, stream.kind) for stream in series.streams]
        setting = repr((ENGINE_VERSION, monitor.country, region.latitude, kinds))
        borrowing, borrowed, self._borrowed_earlier = None, None, ""
        if everyone and series.streams[0].kind != "index":
            borrowing = Borrowing(
                series, self._parameters.prepare(everyone.series), monitor.country
            )
            borrowed, self._borrowed_earlier = borrowing.daily, borrowing.earlier
        learning_cache = LearningCache(series, setting + self._borrowed_earlier, notes, borrowed)
        self.reports = Reports(
            revisions, series, monitor.country, region.latitude, learning_cache, borrowing
        )
        self.model = self.registration.build(self._parameters, region, self.reports)
        given = monitor.alarm.thresholds_by_region.get(region.key, ())
        self.thresholds = Thresholds(self.reports, given)
        self.falls = sudden_falls(illness.target, self._overrides)
        self.rises = Rises(self.reports, self.falls)
        self.random = RandomStream.named(monitor.seed, region.key)
        # Set this to what an earlier analysis of the region left. It changes only the speed.
        self.excess_memory: ExcessMemory | None = None
        self._estimates: DailyEstimates | None = None
        self._excesses: Excesses | None = None
        self._trends, pooled = Trends(self.reports), None
        if isinstance(self._parameters, SeasonalParameters):
            days = self._parameters.infectious_days, generation_days(monitor.disease)
            pooled = PooledEstimates(self._trends, self.random, *days)
        # Half of a forecast's cost would be its noise. The pool's paths are never summed.
        self._future = SharedStream.named(monitor.seed, "/future") if pooled else self.random
        self._summariser = Summariser(
            self.registration,
            self.model,
            self.reports,
            self.thresholds,
            self.rises,
            self.random,
            pooled,
        )

    @classmethod
    def of(
        cls,
        monitor: Monitor,
        region: Region,
        revisions: Revisions,
        notes: Notes | None = None,
        everyone: Revisions | None = None,
    ) -> "RegionAnalysis | None":
        """None while the target has no value. A group is given the reports of `everyone` too."""
        overrides = monitor.overrides_of(region.key)
        if (illness := Illness.of(revisions, overrides)) is None:
            return None
        whole = Illness.of(everyone, overrides) if everyone else None
        return cls(monitor, region, revisions, illness, notes, whole)

    def filter(self, previous: Run | None, load_cloud: LoadCloud) -> Filter:
        series = self.series
        is_stop = np.isfinite(series.values).sum(axis=0)
        is_stop[:: self.period] = True
        stops = (series.first_day + np.flatnonzero(is_stop)).tolist()
        return Filter(
            self.model,
            Inputs(self._settings, series.first_day, self.reports.daily_inputs(), stops),
            size=self.monitor.particles,
            random=self.random,
            summarise=self._summariser,
            summary_width=self._summariser.width,
            previous=previous,
            load_cloud=load_cloud,
            needed_day=series.target_through,
            resampling=self.registration.resampling,
            strides=self._strides(),
        )

    def estimates(self, update: Update) -> DailyEstimates:
        """Every update of one analysis has the same, so what follows from them is kept."""
        self._estimates = self._estimates or DailyEstimates.of(update.run)
        return self._estimates

    def state_digest(self, update: Update) -> str:
        """It changes with anything that the region's own part of a result rests on."""
        checkpoints = update.run.checkpoints
        return f"{self.series.target_through}:{checkpoints[max(checkpoints)]}"

    def posterior_sample(self, update: Update) -> Cloud:
        """A sample of the posterior on the target's last day."""
        return self.model.sample(update.needed_cloud, self.series.target_through, self.random)

    def fusion_input(self, update: Update, *, is_on_panel: bool = True) -> FusionInput:
        """Only the panel's past forecasts are learned from."""
        return fusion_inputs_of([(self, update)], is_on_panel=is_on_panel)[0]

    def alarm_input(self, estimates: DailyEstimates) -> FusionInput:
        """The part of `fusion_input` that the alarms of other strata use."""
        found = FusionInput.of(estimates, self.series.target_through)
        if self.monitor.groups and not group_of(self.region.key):
            excesses = self.excesses(estimates)
            slots = self.period * np.arange(len(excesses.days))
            found.excess[slots] = excesses.probability * excesses.is_alarming
        return found

    def excesses(self, estimates: DailyEstimates) -> Excesses:
        if self._excesses:
            return self._excesses
        policy, rows = self.monitor.alarm, estimates.rows
        cost = MapParameters.of(policy, self.signal(), self.period).false_alarm_cost
        cost *= hierarchy_of(self.monitor).caution(self.region.key)
        reporting = rows["reporting"], rows["level_before_drop"]
        limits = policy.signal_level, cost
        self._excesses = Excesses(
            self.series, *reporting, *limits, self.excess_memory, str(ENGINE_VERSION)
        )
        return self._excesses

    def history(self, update: Update, weeks: int) -> RegionHistory:
        """With the projections of at most so many past weeks."""
        series, through = self.series, self.series.target_through
        rows = self.estimates(update).rows[: through - series.first_day + 1]
        slots = np.flatnonzero(~np.isnan(rows["projections"]["one_case"][:-1]))[-weeks:]
        rows = rows[slots := np.append(slots, len(rows) - 1)]
        present = projections_on(
            through, self.model, update.needed_cloud, self.reports, self._trends, self.random
        )
        rows["projections"][-1:] = present.view(PROJECTIONS)
        return RegionHistory(
            series.first_day,
            self.period,
            self.reports.completed_target[: slots[-1] + 1],
            series.values[1:] / self.reports.completeness[1:],
            series.first_day + slots,
            rows["projections"]["level"],
            rows["projections"],
            rows["season_phase"],
            rows["season_strength"],
        )

    def outlook(self, update: Update, fusion: Fusion) -> Outlook:
        return self.outlook_from(update, fusion.forecast(self.region.key), fusion.through)

    def outlook_from(
        self, update: Update, pooled: PooledForecast | None, monitor_through: int
    ) -> Outlook:
        """From the target's last day, to four weeks past the monitor's.

        A region that trails the monitor by more than that is forecast from its own last day.
        """
        through, period = self.series.target_through, self.period
        is_abreast = monitor_through - through <= HORIZON_DAYS
        end = (max(monitor_through, through) if is_abreast else through) + HORIZON_DAYS
        days = range(through + period, end + 1, period)
        paths = project(self.model, self.posterior_sample(update), days, self._future)
        precedent = judge_precedent(pooled) if pooled else Precedent()
        levels, to_season_end = self._courses(paths, pooled, precedent)
        noise = pooled.noise if pooled else NoiseCorrection()
        coming = ComingReports(self.reports, self._target, days, levels, self._future, noise)
        week_ends, weeks = coming.by_week() if period == 1 else (range(0), levels[:0])
        threshold = self.thresholds.on(self.series.last_day).value
        soon = levels[min(len(days), _WATCH_DAYS // period) - 1]
        return Outlook(
            days,
            quantiles_of(coming.as_sent(), FORECAST_LEVELS),
            self._peak(to_season_end, noise, threshold),
            float((soon > threshold).mean()),
            week_ends,
            quantiles_of(weeks, FORECAST_LEVELS),
            pooled.makeup() if pooled else None,
            precedent,
        )

    def signal(self) -> float:
        """How many standard deviations one report moves when the level passes the threshold.

        Rounded, so that regions share a handful of maps.
        """
        day = self.series.target_through
        pattern = self.reports.patterns(day)[0]
        variance = pattern.noise.relative_variance(
            self.thresholds.on(day).value, pattern.denominator
        )
        shift = math.log(_EPIDEMIC_STEP[self.period]) / math.sqrt(variance)
        return min(_SIGNALS, key=lambda signal: abs(signal - shift))

    def target_digest(self) -> str:
        """It changes with the target's values and the settings, and with no other stream's."""
        own = self.series.window(self.series.target_through, self.series.target_through)
        digest = blake2b(f"{own.first_day}:{self._settings}".encode(), digest_size=12)
        digest.update(self._target.sent.tobytes() + own.denominators[0].tobytes())
        return digest.hexdigest()

    def _season(self) -> range:
        through = self.series.target_through
        return self.reports.season(through).around(through + self.period)

    def _courses(
        self, paths: Paths, pooled: PooledForecast | None, precedent: Precedent
    ) -> tuple[Floats32, Floats32]:
        """The levels on the days of `paths`; and some of them, at least to the season's end."""
        period, some = self.period, slice(None, None, max(1, self.monitor.particles // _PEAK_PATHS))
        far = range(paths.days[-1] + period, self._season().stop, period)
        whole = paths.levels[:, some]
        if far and precedent.peak_can_be_known:
            later = project(self.model, paths.cloud[:, some], far, self._future)
            whole = np.vstack([whole, later.levels])
        if pooled is None:
            return paths.levels, whole.copy()
        stream, has_news = self.series.streams[0], self.model.last_data_day >= paths.days.start
        near = np.minimum(pooled.paths(paths, has_later_news=has_news), stream.ceiling)
        if precedent.peak_can_be_known:
            levels = np.vstack([near, pooled.continued(paths.levels, near, period)])
            whole = pooled.continued(whole, near[:, some], period)
            return levels, np.vstack([near[:, some], whole])
        days = range(paths.days[len(near) - 1] + period, max(far.stop, paths.days.stop), period)
        ceiling = self.region.population if stream.kind == "count" else stream.ceiling
        whole = np.vstack([near, unbounded_course(near, days, ceiling, self.random)])
        return whole[: len(paths.days)], whole[:, some].copy()

    def _peak(self, levels: Floats32, noise: NoiseCorrection, threshold: float) -> Peak:
        series, period, season = self.series, self.period, self._season()
        through = series.target_through
        ahead = range(through + period, season.stop, period)
        levels, ceiling = levels[: len(ahead)], np.float32(series.streams[0].ceiling)
        future = (
            sample_reports(self.reports, ahead, levels, self._future, noise)
            if period > 1
            else np.minimum(levels, ceiling, out=levels)
        )

        start = through - (through - max(season.start, series.first_day)) // period * period
        slots = slice(start - series.first_day, through - series.first_day + 1, period)
        past = self.reports.completed_target[slots]
        return find_peak(season, range(start, season.stop, period), past, future, threshold)

    def _strides(self) -> Sequence[int]:
        """Checkpoints are most of a large monitor's disk, and few feeds ever need the old ones."""
        if self.registration.is_joint or is_prominent(self.monitor, self.region.key):
            return EVERY_STRIDE
        streams, newest = self.series.streams, self.series.values[:, -_PROMPT_WITHIN_DAYS:]
        is_prompt = (
            all(it.period == "day" for it in streams) and not np.isnan(newest).all(axis=1).any()
        )
        if is_prompt and not any(is_ever_revised(self.revisions, it) for it in range(len(streams))):
            return _STRIDES_IF_PROMPT
        return _STRIDES_IF_REVISED

    @cached_property
    def _settings(self) -> str:
        monitor = self.monitor
        return self._borrowed_earlier + repr(
            (
                ENGINE_VERSION,
                (monitor.model, self._parameters.model_dump(), monitor.particles),
                (monitor.seed, monitor.country, monitor.disease, self.thresholds.given),
                [each.id for each in self._overrides],
                (self.region.key, self.region.population, self.region.latitude),
                [(stream.key, stream.period, stream.kind) for stream in self.series.streams],
            )
        )


def fusion_inputs_of(
    block: Sequence[tuple[RegionAnalysis, Update]], *, is_on_panel: bool = True
) -> list[FusionInput]:
    """Of regions of one monitor. Each is as it would be alone."""
    found = [it.alarm_input(it.estimates(update)) for it, update in block]
    if not (block and block[0][0].registration.is_pooled):
        return found
    weeks = _RECORD_WEEKS if is_on_panel else SCORED_WEEKS
    is_count = block[0][0].series.streams[0].kind == "count"
    histories = [
        in_present_units(it.history(update, weeks), is_count=is_count) for it, update in block
    ]
    records = records_of(histories, is_present_only=not is_on_panel)
    return [
        replace(each, record=record, parts=parts_summed(it.revisions))
        for each, record, (it, _) in zip(found, records, block, strict=True)
    ]
