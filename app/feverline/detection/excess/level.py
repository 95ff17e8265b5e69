"""The level that each report is compared with, as it was known before the report.

The particle filter is built to follow an epidemic, so it takes an excess in within a report or
two, and its bands are those of influenza whatever the disease. This follows the same counts with a
dozen small models of the log level and its damped trend (West and Harrison's dynamic generalised
linear model). They run from steady to volatile, with and without past years' course at this date,
and are pooled by how well each has predicted. A count enters only as far as it is plausible, so an
outbreak is not absorbed at once, and leaves little behind.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from feverline.detection.excess.counts import (
    COUNT,
    DISPERSION,
    EXPOSURE,
    FEW_CASES,
    IS_PLAIN,
    ONE_CASE,
    UNIT,
    noise_variance,
)
from feverline.domain.arrays import Floats, running_sums
from feverline.filtering.kernels import inlined, kernel

# Columns of the result, which has a row for each period: the pooled state after its report.
# The three covariances are of the log level and its trend. The two steps are the variances of
# their changes in a period; the WIDE ones allow for what past years showed at this date.
LEVEL, TREND, LEVEL_VARIANCE, COVARIANCE, TREND_VARIANCE = range(5)
LEVEL_STEP, TREND_STEP, WIDE_LEVEL_STEP, WIDE_TREND_STEP = range(5, 9)
# Past years' change in the log level, summed from the start, and the weight of the models that
# follow it. Then the factor on the learned noise, and the number of reports so far.
COURSE, SEASONAL, NOISE_FACTOR, REPORTS = range(9, 13)
# A model's own row has the first five, with the log of the level, and then these.
_LEVEL_SD, _TREND_SD, _IS_SEASONAL, _PRIOR, _WEIGHT, _USUAL_WEIGHT = range(5, 11)
# Kept so as to be worked out once: the level itself, and the two sds to the pooling power.
_PLAIN_LEVEL, _LEVEL_POWER, _TREND_POWER = range(11, 14)
# Enough for the longest window, and for a scan with the default settings.
REMEMBERED_ROWS = 56


class Tracking(NamedTuple):
    """Times are in periods. `models` has the sd of a step in level and in trend, and a weight.

    Each report moves `forgetting` of the weights back to their average over `memory` reports.
    Past years are smoothed over `reach` periods either side.
    """

    models: Floats
    damping: float
    forgetting: float
    memory: float
    pooling_power: float
    reach: int
    year: int


# These, and the constants below, were chosen by trial on the studies of benchmarks/excess.py and
# benchmarks/noufaily, with other seeds than those published.
TRACKING = {
    1: Tracking(
        np.array(
            [
                *((0.001, 0, 4), (0.004, 0.0003, 2), (0.01, 0.001, 2)),
                *((0.02, 0.003, 1), (0.05, 0.009, 0.3), (0.1, 0.03, 0.1)),
            ]
        ),
        damping=0.96,
        forgetting=0.01,
        memory=730.0,
        pooling_power=1.3,
        reach=10,
        year=364,
    ),
    7: Tracking(
        np.array(
            [
                *((0.004, 0, 3), (0.02, 0.004, 2), (0.06, 0.015, 2)),
                *((0.12, 0.05, 1), (0.3, 0.12, 0.3)),
            ]
        ),
        damping=0.75,
        forgetting=0.05,
        memory=208.0,
        pooling_power=2.0,
        reach=3,
        year=52,
    ),
}  # fmt: skip
# A count is cut off at this many standard deviations, once a few reports have set the level.
_PLAUSIBLE_WITHIN, _SETTLING_REPORTS = 3.0, 4
# The level is never known worse than from half a case, nor taken to be under that in a year.
_LEAST_CASES = 0.5
_FIRST_VARIANCE = 0.3
_YEARS_BACK = 5
# The prior weights are worth this share of the memory, and always keep a small part.
_PRIOR_SHARE_OF_MEMORY, _PRIOR_KEPT = 0.04, 0.01
# The learned noise counts as 20 reports, against at most 300 of these models' own errors.
_NOISE_PRIOR, _NOISE_MEMORY, _NOISE_RANGE = 20.0, 300.0, 10.0
# Shortfalls show a sudden change in noise, as of the weekdays' pattern, and no outbreak adds any.
_SHORTFALL_RATE, _USUAL_SHORTFALL, _LARGEST_SHORTFALL = 0.05, 1.2, 25.0


class LevelTracker:
    """`states` has a row for each period. It can stop after any, and resume from there.

    After resuming, only the last `REMEMBERED_ROWS` of the earlier rows are whole.
    """

    def __init__(self, counts: Floats, tracking: Tracking) -> None:
        self._counts, self._tracking = counts, tracking
        self.states, self._done = np.zeros((len(counts), REPORTS + 1)), 0
        self._models = _first_models(
            tracking.models.tobytes(), tracking.damping, tracking.pooling_power
        ).copy()
        # Before each period: the plausible cases and the exposure so far. Then the smoothed log
        # level, and room for a value for each past year.
        self._scratch = np.zeros((4, len(counts) + _YEARS_BACK))
        self._scratch[1, : len(counts) + 1] = running_sums(counts[:, EXPOSURE])
        # The noise's factor and its evidence, the shortfall, the course, and the reports so far.
        self._carried = np.array([1.0, _NOISE_PRIOR, 1.0, 0.0, 0.0])

    def follow(self, stop: int) -> None:
        scratch, carried, settings = self._scratch, self._carried, self._tracking[1:]
        _follow(
            self.states, self._counts, self._models, scratch, carried, self._done, stop, *settings
        )
        self._done = stop

    def saved(self) -> Floats:
        return np.concatenate([each.ravel() for each in self._needed_to_resume()])

    def resume(self, done: int, saved: Floats) -> None:
        self._done, start = done, 0
        for each in self._needed_to_resume():
            each[...] = saved[start : (start := start + each.size)].reshape(each.shape)

    def _needed_to_resume(self) -> list[Floats]:
        done, tracking = self._done, self._tracking
        years = slice(max(0, done - (_YEARS_BACK + 1) * tracking.year), done)
        return [
            self._models,
            self._carried,
            self._scratch[0, done - 2 * tracking.reach : done + 1],
            self._scratch[2, years],
            self.states[years, LEVEL_STEP : TREND_STEP + 1],
            self.states[done - REMEMBERED_ROWS : done],
        ]


@cache
def _first_models(given: bytes, damping: float, pooling_power: float) -> Floats:
    sds_and_priors = np.frombuffer(given).reshape(-1, 3)
    models = np.zeros((2, len(sds_and_priors), _TREND_POWER + 1))
    models[:, :, [_LEVEL_SD, _TREND_SD, _PRIOR]] = sds_and_priors
    models[1, :, _IS_SEASONAL] = 1
    models = np.vstack(list(models))
    models[:, _PRIOR:_PLAIN_LEVEL] = models[:, [_PRIOR]] / models[:, _PRIOR].sum()
    models[:, _LEVEL_POWER:] = models[:, [_LEVEL_SD, _TREND_SD]] ** pooling_power
    models[:, TREND_VARIANCE] = models[:, _TREND_SD] ** 2 / (1 - damping**2) / 2
    return models


@kernel
def _follow(
    states: Floats,
    counts: Floats,
    models: Floats,
    scratch: Floats,
    carried: Floats,
    start: int,
    stop: int,
    damping: float,
    forgetting: float,
    memory: float,
    power: float,
    reach: int,
    year: int,
) -> None:
    cases, exposures, curve, years = scratch[0], scratch[1], scratch[2], scratch[3]
    factor, evidence, shortfall = carried[0], carried[1], carried[2]
    course, reports = carried[3], int(carried[4])
    for slot in range(start, stop):
        count, exposure, one_case = (
            counts[slot, COUNT],
            counts[slot, EXPOSURE],
            counts[slot, ONE_CASE],
        )
        change = _usual_change(curve, years, slot, 2 * reach // 3, year)
        course += change
        if reports:
            _move(models, damping, change)
        if exposure > 0 and not reports:
            _start(models, counts, slot)
        elif exposure > 0:
            in_year = exposures[slot] - exposures[max(0, slot - year)] + exposure
            mean, variance = _predict(
                models, counts, slot, factor, _LEAST_CASES * one_case / in_year
            )
            noise = noise_variance(counts, slot, mean, factor)
            rate = 1 / min(reports + _PRIOR_SHARE_OF_MEMORY * memory, memory)
            missed = _shortfall(count, mean, variance, one_case)
            if reports >= _SETTLING_REPORTS:
                count = _plausible(count, mean, variance, one_case)
            _update(models, counts, slot, count, factor, min(one_case, noise / mean))
            _forget(models, forgetting, rate)
            if reports >= _SETTLING_REPORTS:
                telling = mean / (mean + FEW_CASES * one_case)
                shortfall += (
                    _SHORTFALL_RATE * telling * (2 * min(missed, _LARGEST_SHORTFALL) - shortfall)
                )
                evidence = min(evidence + telling * noise / variance, _NOISE_MEMORY)
                surplus = (count - mean) ** 2 / variance - 1
                factor *= 1 + telling * noise / variance * surplus / evidence
                least = counts[slot, IS_PLAIN] / (
                    counts[slot, UNIT] + counts[slot, DISPERSION] * mean
                )
                factor = min(max(factor, 0.9 * least, 1 / _NOISE_RANGE), _NOISE_RANGE)
        reports += exposure > 0
        cases[slot + 1] = cases[slot] + count
        curve[slot] = math.nan
        seen = exposures[slot + 1] - exposures[max(slot - 2 * reach, 0)]
        if slot >= 2 * reach and seen > 0:
            total = cases[slot + 1] - cases[slot - 2 * reach] + 2 * max(one_case, 1e-12)
            curve[slot - reach] = math.log(total / seen)
        _pool(states, slot, models, power)
        for step in range(LEVEL_STEP, TREND_STEP + 1):
            usual = _usual_step(states, years, slot, step, year)
            states[slot, step + WIDE_LEVEL_STEP - LEVEL_STEP] = max(states[slot, step], usual)
        states[slot, COURSE], states[slot, REPORTS] = course, reports
        states[slot, NOISE_FACTOR] = factor * max(1.0, shortfall / _USUAL_SHORTFALL)
    carried[0], carried[1], carried[2] = factor, evidence, shortfall
    carried[3], carried[4] = course, reports


@inlined
def _start(models: Floats, counts: Floats, slot: int) -> None:
    cases = counts[slot, COUNT] + _LEAST_CASES * counts[slot, ONE_CASE]
    variance = counts[slot, UNIT] / cases + counts[slot, DISPERSION] + _FIRST_VARIANCE
    for k in range(len(models)):
        models[k, LEVEL] = math.log(cases / counts[slot, EXPOSURE])
        models[k, LEVEL_VARIANCE] = min(variance, 1 / _LEAST_CASES)


@inlined
def _move(models: Floats, damping: float, usual_change: float) -> None:
    for k in range(len(models)):
        models[k, TREND] *= damping
        models[k, LEVEL] += models[k, TREND] + models[k, _IS_SEASONAL] * usual_change
        of_trend = damping**2 * models[k, TREND_VARIANCE] + models[k, _TREND_SD] ** 2
        between = damping * models[k, COVARIANCE]
        of_level = models[k, LEVEL_VARIANCE] + 2 * between + of_trend + models[k, _LEVEL_SD] ** 2
        kept = min(1.0, 1 / _LEAST_CASES / of_level)
        models[k, LEVEL_VARIANCE], models[k, TREND_VARIANCE] = kept * of_level, of_trend
        models[k, COVARIANCE] = kept * (between + of_trend)


@inlined
def _predict(
    models: Floats, counts: Floats, slot: int, factor: float, least_level: float
) -> tuple[float, float]:
    """The pooled mean and variance of the count."""
    mean = second_moment = 0.0
    for k in range(len(models)):
        level = math.exp(models[k, LEVEL])
        if level < least_level:
            level, models[k, LEVEL] = least_level, math.log(least_level)
            models[k, TREND] = max(models[k, TREND], 0.0)
        models[k, _PLAIN_LEVEL], own = level, level * counts[slot, EXPOSURE]
        noise = noise_variance(counts, slot, own, factor)
        mean += models[k, _WEIGHT] * own
        second_moment += models[k, _WEIGHT] * (noise + own * own) * (1 + models[k, LEVEL_VARIANCE])
    return mean, max(second_moment - mean * mean, 1e-12 * mean * mean)


@inlined
def _plausible(count: float, mean: float, variance: float, one_case: float) -> float:
    """On the scale of square roots, where a count is nearly normal."""
    root, reach = math.sqrt(mean), _PLAUSIBLE_WITHIN * math.sqrt(variance / mean) / 2
    return max(min(count, max((root + reach) ** 2, mean + one_case)), max(root - reach, 0.0) ** 2)


@inlined
def _shortfall(count: float, mean: float, variance: float, one_case: float) -> float:
    """A low count's squared error in standard deviations, allowing for a count's skew."""
    few = FEW_CASES * one_case
    return min(count - mean, 0.0) ** 2 / variance * (2 * mean + few) / (mean + count + few)


@inlined
def _update(
    models: Floats, counts: Floats, slot: int, count: float, factor: float, one_case: float
) -> None:
    """A gamma prior on each model's level, and so a negative binomial likelihood for its weight."""
    cases, best = count / one_case, -math.inf
    for k in range(len(models)):
        mean = models[k, _PLAIN_LEVEL] * counts[slot, EXPOSURE]
        before, ratio = models[k, LEVEL_VARIANCE], noise_variance(counts, slot, mean, factor) / mean
        extra = max((ratio * (1 + before) + before * mean) / one_case - 1, 1e-4)
        size = mean / one_case / extra
        fit = math.log(models[k, _WEIGHT]) - (size + cases) * math.log1p(extra)
        if cases > 0:
            fit += math.lgamma(cases + size) - math.lgamma(size) + cases * math.log(extra)
        models[k, _WEIGHT], best = fit, max(best, fit)

        after = 1 / (1 / before + count / ratio)
        shift = -math.log(after * (1 / before + mean / ratio))
        gain = models[k, COVARIANCE] / before
        models[k, LEVEL] += shift
        models[k, TREND] += gain * shift
        models[k, TREND_VARIANCE] -= gain * gain * (before - after)
        models[k, LEVEL_VARIANCE], models[k, COVARIANCE] = after, gain * after
    total = 0.0
    for k in range(len(models)):
        models[k, _WEIGHT] = math.exp(models[k, _WEIGHT] - best)
        total += models[k, _WEIGHT]
    for k in range(len(models)):
        models[k, _WEIGHT] /= total


@inlined
def _forget(models: Floats, forgetting: float, rate: float) -> None:
    for k in range(len(models)):
        models[k, _USUAL_WEIGHT] += rate * (models[k, _WEIGHT] - models[k, _USUAL_WEIGHT])
        usual = (1 - _PRIOR_KEPT) * models[k, _USUAL_WEIGHT] + _PRIOR_KEPT * models[k, _PRIOR]
        models[k, _WEIGHT] += forgetting * (usual - models[k, _WEIGHT])


@inlined
def _pool(states: Floats, slot: int, models: Floats, power: float) -> None:
    """A `power` under 2 keeps a volatile model with little weight from setting the steps."""
    state = states[slot]
    for k in range(len(models)):
        models[k, _PLAIN_LEVEL] = math.exp(models[k, LEVEL])
        state[LEVEL] += models[k, _WEIGHT] * models[k, _PLAIN_LEVEL]
        state[TREND] += models[k, _WEIGHT] * models[k, TREND]
    for k in range(len(models)):
        weight, ratio = models[k, _WEIGHT], models[k, _PLAIN_LEVEL] / state[LEVEL]
        off, steeper = ratio - 1, models[k, TREND] - state[TREND]
        state[LEVEL_VARIANCE] += weight * (ratio * ratio * models[k, LEVEL_VARIANCE] + off * off)
        state[COVARIANCE] += weight * (models[k, COVARIANCE] + off * steeper)
        state[TREND_VARIANCE] += weight * (models[k, TREND_VARIANCE] + steeper * steeper)
        state[LEVEL_STEP] += weight * models[k, _LEVEL_POWER]
        state[TREND_STEP] += weight * models[k, _TREND_POWER]
        state[SEASONAL] += weight * models[k, _IS_SEASONAL]
    state[LEVEL_STEP] **= 2 / power
    state[TREND_STEP] **= 2 / power


@inlined
def _usual_change(curve: Floats, years: Floats, slot: int, reach: int, year: int) -> float:
    """A trimmed mean of past years' slopes at this date, shrunk by half a year's worth."""
    found = 0
    for back in range(1, _YEARS_BACK + 1):
        then = slot - back * year
        if then >= reach:
            slope = (curve[then + reach] - curve[then - reach]) / (2 * reach)
            if not math.isnan(slope):
                found = _insert(years, found, slope)
    trimmed, total = int(found > 2), 0.0
    for rank in range(trimmed, found - trimmed):
        total += years[rank] / (found - 2 * trimmed)
    return total * found / (found + 0.5)


@inlined
def _usual_step(states: Floats, years: Floats, slot: int, column: int, year: int) -> float:
    """From a week before this date to four after: the lower median of past years' means."""
    week, found = year // 52, 0
    for back in range(1, _YEARS_BACK + 1):
        then = slot - back * year
        if then >= 8 * week:
            total = 0.0
            for weeks in range(-1, 4):
                total += states[then + weeks * week, column]
            found = _insert(years, found, total / 5)
    return float(years[(found - 1) // 2]) if found else 0.0


@inlined
def _insert(ordered: Floats, length: int, value: float) -> int:
    place = length
    while place and ordered[place - 1] > value:
        ordered[place] = ordered[place - 1]
        place -= 1
    ordered[place] = value
    return length + 1
