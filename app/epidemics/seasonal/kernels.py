"""The `seasonal` model's loops over particles."""

import math

import numpy as np

from app.domain.arrays import Floats, Floats32
from app.filtering.kernels import clamp, exp, f32, kernel, log, log1p

# Rows of a cloud. The levels of the last days follow, then two rows for each further stream.
EXCESS, BACKGROUND, ANOMALY, BURDEN, SCALE, VOLATILITY, LOG_REPRODUCTION, FIXED_FIELDS = range(8)

_TINY = f32(1e-20)
_LOWEST_LOG_REPRODUCTION = f32(-3)
_HIGHEST_LOG_REPRODUCTION = f32(1.5)


@kernel
def wander(state: Floats32, noise: Floats32, centre: float, memory: float, step: float) -> None:
    """One day of a first-order autoregression."""
    for index in range(len(state)):
        gap = state[index] - f32(centre)
        state[index] = f32(centre) + f32(memory) * gap + f32(step) * noise[index]


@kernel
def drift(
    anomaly: Floats32,
    volatility: Floats32,
    noise: Floats32,
    memory: float,
    step: float,
) -> None:
    for index in range(len(anomaly)):
        shock = f32(step) * exp(volatility[index]) * noise[index]
        anomaly[index] = f32(memory) * anomaly[index] + shock


@kernel
def transmit(
    log_reproduction: Floats32,
    anomaly: Floats32,
    burden: Floats32,
    scale: Floats32,
    forcing: float,
    usual_burden: float,
    inherited: float,
    immune_limit: float,
    mixing_exponent: float,
) -> None:
    for index in range(len(anomaly)):
        exposure = burden[index] / f32(usual_burden) * exp(scale[index]) + f32(inherited)
        susceptible = f32(1) - f32(immune_limit) * exposure / (f32(1) + exposure)
        value = f32(forcing) + anomaly[index] + f32(mixing_exponent) * log(susceptible)
        log_reproduction[index] = clamp(value, _LOWEST_LOG_REPRODUCTION, _HIGHEST_LOG_REPRODUCTION)


@kernel
def grow(
    excess: Floats32,
    log_reproduction: Floats32,
    noise: Floats32,
    infectious_days: float,
    step: float,
    imports: float,
    ceiling: float,
) -> None:
    for index in range(len(excess)):
        rate = (exp(log_reproduction[index]) - f32(1)) / f32(infectious_days)
        grown = excess[index] * exp(rate + f32(step) * noise[index]) + f32(imports)
        excess[index] = clamp(grown, _TINY, f32(ceiling))


@kernel
def accrue(
    burden: Floats32, level: Floats32, excess: Floats32, background: Floats32, waning: float
) -> None:
    for index in range(len(level)):
        burden[index] += f32(waning) * (excess[index] - burden[index])
        level[index] = excess[index] + exp(background[index])


def best_log_likelihood(count: float, size: float) -> float:
    """The negative binomial's log-probability of `count` when its mean is `count`."""
    if count == 0:
        return 0.0
    choices = math.lgamma(count + size) - math.lgamma(size) - math.lgamma(count + 1)
    return choices - size * math.log1p(count / size) - count * math.log1p(size / count)


@kernel
def weigh_target(
    log_weights: Floats,
    surprised: Floats32,
    level: Floats32,
    count: float,
    exposure: float,
    size: float,
    log_usual: float,
    log_surprise: float,
) -> None:
    """A negative binomial mixed with a Cauchy on the log scale; `surprised` gets its share.

    The negative binomial is written as a loss against its best fit, `log_usual`. The textbook
    form subtracts two large terms, which 32 bits cannot do for counts in the thousands.
    """
    seen, shape = f32(count), f32(size)
    for index in range(len(level)):
        mean = clamp(level[index] * f32(exposure), _TINY, f32(1e20))
        gap = (seen - mean) / (shape + seen)
        usual = f32(log_usual) - seen * log1p(gap * shape / mean) - shape * log1p(-gap)
        miss = log((seen + f32(0.5)) / (mean + f32(0.5)))
        surprise = f32(log_surprise) - log(f32(1) + miss * miss)
        larger = usual if usual > surprise else surprise
        total = larger + log(f32(1) + exp(-abs(usual - surprise)))
        log_weights[index] += total
        surprised[index] = exp(surprise - total)


@kernel
def jump(
    cloud: Floats32, recent: Floats32, level: Floats32, chosen: np.ndarray, reported: float
) -> None:
    """Move the chosen particles' level to what was reported. A rise is all epidemic."""
    for index in chosen:
        factor = f32(reported) / level[index]
        if factor > 1:
            now = cloud[EXCESS, index] + exp(cloud[BACKGROUND, index])
            cloud[EXCESS, index] += (factor - f32(1)) * now
        else:
            cloud[EXCESS, index] *= factor
            cloud[BACKGROUND, index] += log(factor)
        for slot in range(len(recent)):
            recent[slot, index] *= factor


@kernel
def level_growth(
    excess: Floats32, level: Floats32, log_reproduction: Floats32, infectious_days: float
) -> Floats32:
    growth = np.empty(len(level), np.float32)
    for index in range(len(level)):
        rate = (exp(log_reproduction[index]) - f32(1)) / f32(infectious_days)
        growth[index] = rate * excess[index] / level[index]
    return growth


@kernel
def weigh_further(
    log_weights: Floats,
    average: Floats32,
    level: Floats32,
    growth: Floats32,
    floor: float,
    lag: float,
    departure: float,
    exponent: float,
    scatter: float,
    reliability: float,
    tracking: float,
) -> None:
    """Student's t with 5 degrees of freedom on a departure; then the particle's average moves."""
    for index in range(len(level)):
        change = log(level[index] + f32(floor)) - f32(lag) * growth[index] - average[index]
        miss = (f32(departure) - f32(exponent) * change) / f32(scatter)
        log_weights[index] -= f32(3 * reliability) * log(f32(1) + miss * miss / f32(5))
        average[index] += f32(tracking) * change
