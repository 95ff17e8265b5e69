"""An SIRS epidemic with drifting transmission, on top of a background that is not epidemic.

The state is kept in the target's units and not in people. What share of infections gets reported
cannot be identified from reports; written this way it affects only how fast susceptibles run out,
and can be learned again without disturbing the level.
"""

import math
from functools import cache

import numpy as np

from app.domain.arrays import Floats, Floats32
from app.domain.calendar import WEEK, YEAR
from app.domain.monitor import Region
from app.domain.observation import LARGEST_VALUE
from app.epidemics.reporting.links import TRACKING
from app.epidemics.reporting.reports import CLOSED_BELOW, Count, Reports
from app.epidemics.seasonal import kernels
from app.epidemics.seasonal.climate import Climate, learn_climate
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

_BACKGROUND_MEMORY_DAYS = 120
_SCALE_MEMORY_DAYS = 365
# After a longer silence, a further stream's gain is no longer known.
_LONGEST_GAP_DAYS = 8 * WEEK


class SeasonalModel:
    def __init__(self, parameters: SeasonalParameters, region: Region, reports: Reports) -> None:
        self._priors = parameters
        self._reports = reports
        self._series = series = reports.series
        self._recent = slice(FIXED_FIELDS, FIXED_FIELDS + max(each.days for each in series.streams))
        self._ceiling = 1.0 if series.streams[0].kind == "share" else LARGEST_VALUE
        self._climate_through = cache(lambda day: learn_climate(reports, day, region.latitude))

    def climate(self, day: int) -> Climate:
        return self._climate_through(self._reports.learned_through(day))

    def draw(self, size: int, random: RandomStream) -> Cloud:
        priors, first_day = self._priors, self._series.first_day
        noise = random.normals(first_day, Purpose.DRAW, 5, size)
        level = max(self._series.target[0], self.climate(first_day).floor) * np.exp(0.7 * noise[0])
        epidemic_share = 1 / (1 + np.exp(1.5 * noise[1]))
        cloud = np.zeros(
            (self._recent.stop + 2 * (len(self._series.streams) - 1), size), np.float32
        )
        cloud[EXCESS] = level * epidemic_share
        cloud[BACKGROUND] = np.log(level * (1 - epidemic_share))
        cloud[ANOMALY] = priors.drift_sd * math.sqrt(priors.drift_memory_days / 2) * noise[2]
        cloud[SCALE] = priors.scale_spread * noise[3]
        cloud[VOLATILITY] = priors.volatility_spread * noise[4]
        cloud[self._recent] = level
        return cloud

    def move(self, cloud: Cloud, day: int, random: RandomStream) -> None:
        priors, climate = self._priors, self.climate(day)
        noise = random.normals(day, Purpose.MOVE, 5, cloud.shape[1])
        excess, anomaly, burden = cloud[EXCESS], cloud[ANOMALY], cloud[BURDEN]
        background, log_reproduction = cloud[BACKGROUND], cloud[LOG_REPRODUCTION]
        _wander(cloud[SCALE], noise[0], _SCALE_MEMORY_DAYS, priors.scale_spread)
        _wander(cloud[VOLATILITY], noise[1], priors.volatility_days, priors.volatility_spread)
        kernels.wander(
            background,
            noise[2],
            math.log(priors.background_share * climate.floor),
            math.exp(-1 / _BACKGROUND_MEMORY_DAYS),
            priors.background_sd,
        )
        memory = math.exp(-1 / priors.drift_memory_days)
        kernels.drift(anomaly, cloud[VOLATILITY], noise[3], memory, priors.drift_sd)
        kernels.transmit(
            log_reproduction,
            anomaly,
            burden,
            cloud[SCALE],
            self.forcing(day),
            climate.burden,
            math.exp((self._series.first_day - day) / priors.immunity_days),
            2 * priors.immune_share,
            priors.mixing_exponent,
        )
        kernels.grow(
            excess,
            log_reproduction,
            noise[4],
            priors.infectious_days,
            priors.reporting_sd,
            priors.imports * climate.floor,
            self._ceiling,
        )
        kernels.accrue(
            burden, self._today(cloud, day), excess, background, 1 / priors.immunity_days
        )

    def forcing(self, day: int) -> float:
        """Log transmission that the calendar leads one to expect, were everyone susceptible."""
        priors, season = self._priors, self.climate(day).season
        balance = priors.baseline - priors.mixing_exponent * math.log1p(-priors.immune_share)
        angle = math.tau * (day - season.peak + priors.lead) / YEAR
        since = (day - priors.dip_start) % YEAR
        dip = priors.year_end_dip * (since < priors.dip_days)
        return balance + priors.seasonal_amplitude * season.strength * math.cos(angle) - dip

    def weigh(self, cloud: Cloud, day: int, random: RandomStream) -> Floats | None:
        counts = [self._reports.count(index, day) for index in range(len(self._series.streams))]
        if not any(counts):
            return None
        log_weights = np.zeros(cloud.shape[1])
        if counts[0]:
            self._weigh_target(log_weights, cloud, day, counts[0], random)
        for stream, count in enumerate(counts):
            if stream and count:
                self._weigh_further(log_weights, cloud, day, stream, count)
        return log_weights

    def level(self, cloud: Cloud, day: int) -> Floats32:
        return self._level_over(cloud, day, self._series.streams[0].days)

    def growth(self, cloud: Cloud, day: int) -> Floats32:
        return kernels.level_growth(
            cloud[EXCESS],
            self._today(cloud, day),
            cloud[LOG_REPRODUCTION],
            self._priors.infectious_days,
        )

    def reproduction_number(self, cloud: Cloud) -> Floats32:
        return np.exp(cloud[LOG_REPRODUCTION, :])

    def anomaly(self, cloud: Cloud) -> Floats32:
        return cloud[ANOMALY, :]

    def borrow(self, cloud: Cloud, shared_anomaly: float) -> None:
        cloud[ANOMALY] += self._priors.sharing * (shared_anomaly - float(cloud[ANOMALY].mean()))

    def _today(self, cloud: Cloud, day: int) -> Floats32:
        return cloud[FIXED_FIELDS + day % (self._recent.stop - FIXED_FIELDS), :]

    def _level_over(self, cloud: Cloud, day: int, days: int) -> Floats32:
        if days == 1:
            return self._today(cloud, day)
        mean: Floats32 = cloud[self._recent].sum(axis=0) / np.float32(days)
        return mean

    def _weigh_target(
        self, log_weights: Floats, cloud: Cloud, day: int, report: Count, random: RandomStream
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
        draws = random.uniforms(day, Purpose.WEIGH, len(level))
        chosen = np.flatnonzero(draws < self._priors.jump_share * surprised)
        if len(chosen) and not self._is_closed(0, day):
            reported = max(report.count, 0.1) / report.exposure
            kernels.jump(cloud, cloud[self._recent], level, chosen, reported)

    def _weigh_further(
        self, log_weights: Floats, cloud: Cloud, day: int, stream: int, report: Count
    ) -> None:
        if self._is_closed(stream, day):
            return
        habits, days = self._reports.habits(day), self._series.streams[stream].days
        link = habits[stream].link
        level_average, report_average = cloud[self._recent.stop + 2 * (stream - 1) :][:2]
        log_report = math.log(report.count / report.exposure + habits[stream].one_case / 2)
        departure = log_report - float(report_average[0])
        slot = day - self._series.first_day
        is_fresh = np.isnan(
            self._series.values[stream, max(0, slot - _LONGEST_GAP_DAYS) : slot]
        ).all()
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


def _wander(state: Floats32, noise: Floats32, memory_days: float, spread: float) -> None:
    memory = math.exp(-1 / memory_days)
    kernels.wander(state, noise, 0.0, memory, spread * math.sqrt(1 - memory**2))
