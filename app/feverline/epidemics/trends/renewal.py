"""A renewal filter: the level grows at a rate that drifts, and nothing else is assumed.

With a fixed generation time, a drifting reproduction number is a drifting growth rate.
So the state is the log level and its slope, which needs no particles: a count
updates it by the gamma and Poisson conjugate step of a dynamic generalised linear model. How fast
the slope drifts is not known. Several filters run side by side, weighted by their recent fit.
"""

import math

import numpy as np

from feverline.domain.arrays import Floats
from feverline.epidemics.trends.counts import AGE, COUNT, DISPERSION, EXPOSURE
from feverline.filtering.kernels import inlined, kernel

# Columns of the result. Growth is per day; `DRIFT` is the mean log of the filters' daily drift.
LOG_LEVEL, GROWTH, LEVEL_SD, GROWTH_SD, DRIFT = range(5)

# Judgements, all. For each filter: the daily drift of the growth rate and of the log level, and a
# factor on the dispersion that was learned.
_FILTERS = np.array(
    [
        (growth, level, noise)
        for growth in (0.0005, 0.002, 0.005, 0.012, 0.025)
        for level, noise in ((0.004, 0.6), (0.035, 1.0), (0.01, 3.0))
    ]
)
_GROWTH_MEMORY_DAYS = 90.0
_FIT_MEMORY_DAYS = {1: 28.0, 7: 84.0}
_FIRST_GROWTH_IN_DRIFTS = 7.0
# As in the particle filter: the share of reports that are surprises, and of those, new levels.
_SURPRISE, _NEW_LEVEL = 0.01, 0.2
# Guards against a long run of zeros or of silence.
_LARGEST_VARIANCE, _FEWEST_CASES, _FASTEST = 2.0, 0.01, 0.4


def renewal_filter(counts: Floats, period: int) -> Floats:
    """A row for each of `counts`, from those up to it. NaN before the first report."""
    return _run(counts, _FILTERS, float(period), math.exp(-period / _FIT_MEMORY_DAYS[period]))


@kernel
def _run(counts: Floats, filters: Floats, days: float, memory: float) -> Floats:
    found = np.full((len(counts), DRIFT + 1), np.nan)
    # The log level, the growth rate, their variances and their covariance.
    states, fits, has_begun = np.zeros((len(filters), 5)), np.zeros(len(filters)), False
    kept, log_drifts = math.exp(-days / _GROWTH_MEMORY_DAYS), np.empty(len(filters))
    for k in range(len(filters)):
        log_drifts[k] = math.log(filters[k, 0])
    for row in range(len(counts)):
        count, exposure = counts[row, COUNT], counts[row, EXPOSURE]
        if not has_begun and exposure == 0:
            continue
        shared = math.lgamma(count + 1), math.log(_FEWEST_CASES / exposure)
        for k in range(len(filters)):
            state, dispersion = states[k], filters[k, 2] * counts[row, DISPERSION]
            if not has_begun:
                state[0] = math.log((count + 0.5) / exposure)
                state[2] = 1 / (count + 0.5) + dispersion
                state[3] = (_FIRST_GROWTH_IN_DRIFTS * filters[k, 0]) ** 2
                continue
            _predict(state, days, kept, filters[k, 0] ** 2, filters[k, 1] ** 2)
            fits[k] *= memory
            if exposure > 0:
                fits[k] += _update(state, count, exposure, dispersion, counts[row, AGE], *shared)
        has_begun = True
        _average(found[row], states, fits, log_drifts)
    return found


@inlined
def _predict(
    state: Floats, days: float, kept: float, growth_drift: float, level_drift: float
) -> None:
    state[0] += days * state[1]
    state[1] *= kept
    state[2] += days * (2 * state[4] + days * state[3] + level_drift + growth_drift * days**2 / 3)
    state[4] = kept * (state[4] + days * state[3]) + growth_drift * days**2 / 2
    state[3] = kept * kept * state[3] + growth_drift * days
    if state[2] > _LARGEST_VARIANCE:
        share = _LARGEST_VARIANCE / state[2]
        state[1] *= share
        state[2] *= share
        state[4] *= share


@inlined
def _update(
    state: Floats,
    count: float,
    exposure: float,
    dispersion: float,
    age: float,
    log_factorial: float,
    lowest: float,
) -> float:
    """Returns the count's log-probability."""
    with_level, with_growth = state[2] - age * state[4], state[4] - age * state[3]
    variance = max(with_level - age * with_growth, 0.0) + dispersion
    size, mean = 1 / variance, exposure * math.exp(state[0] - age * state[1])
    usual = math.lgamma(count + size) - math.lgamma(size) - log_factorial
    usual -= size * math.log1p(mean / size) + count * math.log1p(size / mean)
    miss = math.log((count + 0.5) / (mean + 0.5))
    surprise = _SURPRISE / math.pi / (count + 0.5) / (1 + miss * miss)
    chance = (1 - _SURPRISE) * math.exp(min(usual, 0.0)) + surprise
    surprised = surprise / chance

    step = (1 - surprised) * math.log((size + count) / (size + mean)) / variance
    gain = (1 - surprised) * count / (size + count) / variance
    jump = _NEW_LEVEL * surprised * miss
    state[0] = max(state[0] + with_level * step + jump, lowest)
    state[1] = min(max(state[1] + with_growth * step, -_FASTEST), _FASTEST)
    state[2] += jump * miss - gain * with_level * with_level
    state[3] -= gain * with_growth * with_growth
    state[4] -= gain * with_level * with_growth
    return math.log(chance)


@inlined
def _average(found: Floats, states: Floats, fits: Floats, log_drifts: Floats) -> None:
    best = fits[0]
    for k in range(len(fits)):
        best = max(best, fits[k])
    total = level = growth = level_square = growth_square = drift = 0.0
    for k in range(len(fits)):
        weight, height = math.exp(fits[k] - best), states[k, 0] - states[0, 0]
        total += weight
        level += weight * height
        growth += weight * states[k, 1]
        level_square += weight * (states[k, 2] + height * height)
        growth_square += weight * (states[k, 3] + states[k, 1] ** 2)
        drift += weight * log_drifts[k]
    found[LOG_LEVEL], found[GROWTH] = states[0, 0] + level / total, growth / total
    found[LEVEL_SD] = math.sqrt(max(level_square / total - (level / total) ** 2, 1e-8))
    found[GROWTH_SD] = math.sqrt(max(growth_square / total - (growth / total) ** 2, 1e-10))
    found[DRIFT] = drift / total
