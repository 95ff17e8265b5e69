"""The half of a model that meets the reports, which all models share."""

import math
from abc import ABC, abstractmethod

import numpy as np
from pydantic import Field

from feverline.domain.arrays import Floats32
from feverline.domain.calendar import WEEK
from feverline.domain.monitor import Configuration, Stream
from feverline.domain.series import Series
from feverline.epidemics.model_outputs import ModelOutputs
from feverline.epidemics.reporting import likelihoods
from feverline.epidemics.reporting.links import TRACKING
from feverline.epidemics.reporting.reports import CLOSED_BELOW, Count, Reports
from feverline.epidemics.reporting.sensors import Sensor, learned_sensor
from feverline.filtering.particle_filter import Cloud
from feverline.filtering.randomness import Purpose, RandomStream

# Judgements, as is the default of `surprise_probability`.
# The share of surprises that turn out to be a new level.
JUMP_SHARE = 0.2
# After a longer silence, a further stream's gain is no longer known.
_LONGEST_GAP_DAYS = 8 * WEEK


class ModelParameters(Configuration):
    surprise_probability: float = Field(
        default=0.01,
        ge=1e-6,
        le=0.2,
        description="The chance that a report is an outlier, or the start of a new level.",
    )

    def check_target(self, target: Stream) -> None:
        """Raises ValueError if these parameters cannot describe it."""

    def prepare(self, series: Series) -> Series:
        """The series as the model should see it."""
        return series


class ReportedModel(ABC):
    """A cloud holds the model's `fields`, its last days' levels, and two rows a further stream.

    An array result holds one value per particle.
    """

    def __init__(self, fields: int, reports: Reports, surprise_probability: float) -> None:
        self._reports, self._series = reports, reports.series
        self._surprise_probability = surprise_probability
        self._window = max(stream.days for stream in self._series.streams)
        self._recent = slice(fields, fields + self._window)
        self._ceiling = self._series.streams[0].ceiling
        self.last_data_day = self._series.last_day

    @abstractmethod
    def draw(self, size: int, random: RandomStream) -> Cloud: ...

    @abstractmethod
    def move(self, cloud: Cloud, days: range, random: RandomStream) -> None: ...

    @abstractmethod
    def foresee(self, cloud: Cloud, days: range, random: RandomStream, known_through: int) -> None:
        """Like `move`, but with only what had been learned by the day `known_through`."""

    @abstractmethod
    def growth(self, cloud: Cloud, day: int) -> Floats32:
        """The level's exponential growth rate, per day."""

    @abstractmethod
    def reproduction_number(self, cloud: Cloud) -> Floats32:
        """The effective one."""

    @abstractmethod
    def infections(self, cloud: Cloud, day: int) -> Floats32:
        """New infections that day, reported or not."""

    @abstractmethod
    def _jump(
        self, cloud: Cloud, day: int, surprised: Floats32, offset: float, reported: float
    ) -> None:
        """Move a share of the surprised particles, chosen systematically, to a new level."""

    def refresh(self, cloud: Cloud, day: int, random: RandomStream) -> None:
        """Only fixed parameters need this."""
        return

    def sample(self, cloud: Cloud, day: int, random: RandomStream) -> Cloud:
        """Where a particle stands for several possible worlds, one of them."""
        return cloud

    def own_state(self, cloud: Cloud) -> tuple[float, Floats32] | None:
        """The probability that the model is about, and the number of people infected."""
        return None

    def outputs(self, cloud: Cloud, day: int, random: RandomStream) -> ModelOutputs:
        return ModelOutputs()

    def sensor(self, stream: int, day: int, level: float) -> Sensor | None:
        """What the filter gets from a stream; None while it ignores it."""
        return learned_sensor(self._reports, stream, day, level)

    def weigh(self, cloud: Cloud, day: int, random: RandomStream) -> Floats32 | None:
        counts = [self._reports.count(index, day) for index in range(len(self._series.streams))]
        if not any(counts):
            return None
        log_weights = np.zeros(cloud.shape[1], np.float32)
        if counts[0]:
            self._weigh_target(log_weights, cloud, day, counts[0], random)
        further = [
            (stream, count, self._series.streams[stream].days)
            for stream, count in enumerate(counts)
            if stream and count and not self._is_closed(stream, day)
        ]
        if further:
            growth = self.growth(cloud, day)
            levels = {it: self._level_over(cloud, day, it) for it in {each[2] for each in further}}
            for stream, count, days in further:
                self._weigh_further(log_weights, cloud, day, stream, count, levels[days], growth)
        return log_weights

    def level(self, cloud: Cloud, day: int) -> Floats32:
        """The target's expected value for the period ending on `day`, without calendar effects."""
        return self._level_over(cloud, day, self._series.streams[0].days)

    def levels_ahead(self, cloud: Cloud, days: range, random: RandomStream) -> Floats32:
        """Move through the periods that end on `days`, none with data, and note each level."""
        levels = np.empty((len(days), cloud.shape[1]), np.float32)
        for row, day in enumerate(days):
            self.move(cloud, range(day - days.step + 1, day + 1), random)
            levels[row] = self.level(cloud, day)
        return levels

    def _blank(self, size: int) -> Cloud:
        rows = self._recent.stop + 2 * (len(self._series.streams) - 1)
        return np.zeros((rows, size), np.float32)

    def _today(self, cloud: Cloud, day: int) -> Floats32:
        return cloud[self._recent.start + day % self._window, :]

    def _level_over(self, cloud: Cloud, day: int, days: int) -> Floats32:
        return self._mean_of_recent(cloud, day, days)

    def _mean_of_recent(self, cloud: Cloud, day: int, days: int) -> Floats32:
        if days == 1:
            return self._today(cloud, day)
        mean: Floats32 = cloud[self._recent].sum(axis=0) / np.float32(days)
        return mean

    def _weigh_target(
        self, log_weights: Floats32, cloud: Cloud, day: int, report: Count, random: RandomStream
    ) -> None:
        surprised = self._add_likelihood(log_weights, cloud, day, report)
        # A surprise is an outlier or a new level. Keeping both lets the next report decide.
        if not self._is_closed(0, day):
            reported = min(max(report.count, 0.1) / report.exposure, self._ceiling)
            self._jump(cloud, day, surprised, random.uniform(day, Purpose.WEIGH), reported)

    def _add_likelihood(
        self, log_weights: Floats32, cloud: Cloud, day: int, report: Count
    ) -> Floats32:
        """Returns each particle's probability that the report was a surprise."""
        level = self.level(cloud, day)
        if report.age:
            # A cloud keeps no past, so the earlier days' level follows from the present growth.
            change = np.clip(-np.float32(report.age) * self.growth(cloud, day), -2, 2)
            level = level * np.exp(change)
        return self._add_counting_noise(log_weights, level, report)

    def _add_counting_noise(
        self, log_weights: Floats32, level: Floats32, report: Count
    ) -> Floats32:
        surprised, chance = np.empty_like(level), self._surprise_probability
        size = 1 / report.dispersion
        likelihoods.weigh_target(
            log_weights,
            surprised,
            level,
            report.count,
            report.exposure,
            size,
            math.log1p(-chance) + likelihoods.best_log_likelihood(report.count, size),
            math.log(chance / math.pi / (report.count + 0.5)),
        )
        return surprised

    def _weigh_further(
        self,
        log_weights: Floats32,
        cloud: Cloud,
        day: int,
        stream: int,
        report: Count,
        level: Floats32,
        growth: Floats32,
    ) -> None:
        patterns, days = self._reports.patterns(day), self._series.streams[stream].days
        link = patterns[stream].link
        row = self._recent.stop + 2 * (stream - 1)
        level_average, report_average = cloud[row], cloud[row + 1]
        log_report = math.log(report.count / report.exposure + patterns[stream].one_case / 2)
        departure = log_report - float(report_average[0])
        slot = day - self._series.first_day
        earlier = self._series.is_reported[stream, max(0, slot - _LONGEST_GAP_DAYS) : slot]
        is_fresh = not np.count_nonzero(earlier)
        tracking = 1.0 if is_fresh else TRACKING[days]
        # Few cases, a holiday or a report that is yet to be revised can be noisier than is usual.
        noise = 1 / (report.count + 1) + report.dispersion
        likelihoods.weigh_further(
            log_weights,
            level_average,
            level,
            growth,
            patterns[0].one_case / 2,
            link.lag + report.age if link else 0.0,
            departure,
            link.exponent if link else 0.0,
            math.sqrt(max(link.scatter**2, noise)) if link else 1.0,
            link.reliability if link and not is_fresh else 0.0,
            tracking,
        )
        report_average += tracking * departure

    def _is_closed(self, stream: int, day: int) -> bool:
        return self._reports.distortion(self._reports.patterns(day)[stream], day)[0] < CLOSED_BELOW
