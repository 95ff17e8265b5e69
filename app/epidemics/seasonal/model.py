"""An SIRS epidemic with drifting transmission, on top of a background that is not epidemic.

The state is kept in the target's units and not in people. What share of infections gets reported
cannot be identified from reports; written this way it affects only how fast susceptibles run out,
and can be learned again without disturbing the level.
"""

import math
from functools import cache
from itertools import groupby

import numpy as np

from app.domain.arrays import Floats, Floats32
from app.domain.calendar import WEEK
from app.domain.monitor import Region
from app.epidemics.reporting.links import TRACKING
from app.epidemics.reporting.reports import CLOSED_BELOW, Count, Reports
from app.epidemics.seasonal import kernels
from app.epidemics.seasonal.climate import Climate, learn_climate, least_burdens
from app.epidemics.seasonal.conditions import INHERITED, SCALE_SPREAD, USUAL_BURDEN, conditions_for
from app.epidemics.seasonal.kernels import (
    ANOMALY,
    BACKGROUND,
    BURDEN,
    EXCESS,
    FIXED_FIELDS,
    LOG_REPRODUCTION,
    SCALE,
    VOLATILITY,
)
from app.epidemics.seasonal.parameters import SeasonalParameters
from app.filtering.particle_filter import Cloud
from app.filtering.randomness import Purpose, RandomStream

_TABLE_DAYS = 128
# The share of surprises that turn out to be a new level.
JUMP_SHARE = 0.2
# After a longer silence, a further stream's gain is no longer known.
_LONGEST_GAP_DAYS = 8 * WEEK


class SeasonalModel:
    def __init__(self, parameters: SeasonalParameters, region: Region, reports: Reports) -> None:
        self._priors = parameters
        self._reports = reports
        self._series = series = reports.series
        self._window = max(stream.days for stream in series.streams)
        self._recent = slice(FIXED_FIELDS, FIXED_FIELDS + self._window)
        self._ceiling = series.streams[0].ceiling
        self._population = region.population
        self._climate_through = cache(lambda day: learn_climate(reports, day))
        self._table = cache(self._tabulate)
        self._least_burdens = least_burdens(series).tolist()
        self.last_data_day = series.last_day

    def climate(self, day: int) -> Climate:
        return self._climate_through(self._reports.learned_through(day))

    def conditions(self, days: range, known_through: int) -> Floats:
        through = self._reports.learned_through(known_through)
        # Tables come in fixed blocks, so a day's row never depends on which days were asked for.
        first, last = ((day - through) // _TABLE_DAYS for day in (days[0], days[-1]))
        table = self._table(through, first)
        if last > first:
            table = np.vstack([self._table(through, block) for block in range(first, last + 1)])
        start = days.start - through - first * _TABLE_DAYS
        rows = table[start : start + len(days)]
        least = self._least_burdens[
            min(known_through, self.last_data_day + 1) - self._series.first_day
        ]
        if least > rows[0, USUAL_BURDEN]:
            rows = rows.copy()
            rows[:, USUAL_BURDEN] = least
        return rows

    def draw(self, size: int, random: RandomStream) -> Cloud:
        priors, first_day = self._priors, self._series.first_day
        noise = random.normals(range(first_day, first_day + 2), Purpose.DRAW, size).reshape(8, size)
        level = max(self._series.target[0], self.climate(first_day).floor) * np.exp(0.7 * noise[0])
        epidemic_share = 1 / (1 + np.exp(1.5 * noise[1]))
        cloud = np.zeros(
            (self._recent.stop + 2 * (len(self._series.streams) - 1), size), np.float32
        )
        cloud[EXCESS] = level * epidemic_share
        cloud[BACKGROUND] = np.log(level * (1 - epidemic_share))
        cloud[ANOMALY] = priors.drift_sd * math.sqrt(priors.drift_memory_days / 2) * noise[2]
        cloud[SCALE] = noise[3]
        cloud[VOLATILITY] = kernels.VOLATILITY_SPREAD * noise[4]
        cloud[self._recent] = level
        return cloud

    def move(self, cloud: Cloud, days: range, random: RandomStream) -> None:
        for _, stretch in groupby(days, self._reports.learned_through):
            start, *rest = stretch
            self.foresee(cloud, range(start, start + len(rest) + 1), random, known_through=start)

    def foresee(self, cloud: Cloud, days: range, random: RandomStream, known_through: int) -> None:
        priors = self._priors
        kernels.advance(
            cloud,
            random.normals(days, Purpose.MOVE, cloud.shape[1]),
            self.conditions(days, known_through),
            days.start,
            self._window,
            priors.infectious_days,
            priors.immunity_days,
            2 * priors.immune_share,
            priors.mixing_exponent,
            math.exp(-1 / priors.drift_memory_days),
            priors.saturation,
            priors.reporting_sd,
            priors.background_sd,
            self._ceiling,
        )

    def weigh(self, cloud: Cloud, day: int, random: RandomStream) -> Floats32 | None:
        counts = [self._reports.count(index, day) for index in range(len(self._series.streams))]
        if not any(counts):
            return None
        log_weights = np.zeros(cloud.shape[1], np.float32)
        if counts[0]:
            self._weigh_target(log_weights, cloud, day, counts[0], random)
        for stream, count in enumerate(counts):
            if stream and count:
                self._weigh_further(log_weights, cloud, day, stream, count)
        return log_weights

    def level(self, cloud: Cloud, day: int) -> Floats32:
        return self._level_over(cloud, day, self._series.streams[0].days)

    def growth(self, cloud: Cloud, day: int) -> Floats32:
        level = self._today(cloud, day)
        growth = np.empty_like(level)
        kernels.level_growth(
            growth, cloud[EXCESS], level, cloud[LOG_REPRODUCTION], self._priors.infectious_days
        )
        return growth

    def reproduction_number(self, cloud: Cloud) -> Floats32:
        return np.exp(cloud[LOG_REPRODUCTION, :])

    def infections(self, cloud: Cloud, day: int) -> Floats32:
        """What today's epidemic reports add to the immune share, times the population."""
        priors, today = self._priors, self.conditions(range(day, day + 1), day)[0].tolist()
        gain = np.exp(today[SCALE_SPREAD] * cloud[SCALE]) / today[USUAL_BURDEN]
        headroom = 1 / (1 + today[INHERITED] + cloud[BURDEN] * gain)
        people = self._population * 2 * priors.immune_share / priors.immunity_days
        infections: Floats32 = people * headroom * headroom * gain * cloud[EXCESS]
        return infections

    def _tabulate(self, through: int, block: int) -> Floats:
        start = through + block * _TABLE_DAYS
        days, climate = range(start, start + _TABLE_DAYS), self._climate_through(through)
        return conditions_for(self._priors, climate, days, self._series.first_day)

    def _today(self, cloud: Cloud, day: int) -> Floats32:
        return cloud[FIXED_FIELDS + day % self._window, :]

    def _level_over(self, cloud: Cloud, day: int, days: int) -> Floats32:
        if days == 1:
            return self._today(cloud, day)
        mean: Floats32 = cloud[self._recent].sum(axis=0) / np.float32(days)
        return mean

    def _weigh_target(
        self, log_weights: Floats32, cloud: Cloud, day: int, report: Count, random: RandomStream
    ) -> None:
        level, chance = self.level(cloud, day), self._priors.surprise_probability
        surprised = np.empty_like(level)
        size = 1 / report.dispersion
        kernels.weigh_target(
            log_weights,
            surprised,
            level,
            report.count,
            report.exposure,
            size,
            math.log1p(-chance) + kernels.best_log_likelihood(report.count, size),
            math.log(chance / math.pi / (report.count + 0.5)),
        )
        # A surprise is an outlier or a new level. Keeping both lets the next report decide.
        if not self._is_closed(0, day):
            kernels.jump(
                cloud,
                self._window,
                self._today(cloud, day),
                level,
                surprised,
                JUMP_SHARE,
                random.uniform(day, Purpose.WEIGH),
                min(max(report.count, 0.1) / report.exposure, self._ceiling),
            )

    def _weigh_further(
        self, log_weights: Floats32, cloud: Cloud, day: int, stream: int, report: Count
    ) -> None:
        if self._is_closed(stream, day):
            return
        habits, days = self._reports.habits(day), self._series.streams[stream].days
        link = habits[stream].link
        level_average, report_average = cloud[self._recent.stop + 2 * (stream - 1) :][:2]
        log_report = math.log(report.count / report.exposure + habits[stream].one_case / 2)
        departure = log_report - float(report_average[0])
        slot = day - self._series.first_day
        earlier = self._series.values[stream, max(0, slot - _LONGEST_GAP_DAYS) : slot]
        is_fresh = all(map(math.isnan, earlier[::-1]))
        tracking = 1.0 if is_fresh else TRACKING[days]
        # Few cases, a holiday or a report that is yet to be revised can be noisier than is usual.
        noise = 1 / (report.count + 1) + report.dispersion
        kernels.weigh_further(
            log_weights,
            level_average,
            self._level_over(cloud, day, days),
            self.growth(cloud, day),
            habits[0].one_case / 2,
            float(link.lag) if link else 0.0,
            departure,
            link.exponent if link else 0.0,
            math.sqrt(max(link.scatter**2, noise)) if link else 1.0,
            link.reliability if link and not is_fresh else 0.0,
            tracking,
        )
        report_average += tracking * departure

    def _is_closed(self, stream: int, day: int) -> bool:
        return self._reports.distortion(self._reports.habits(day)[stream], day)[0] < CLOSED_BELOW
