"""An outbreak's loops over particles."""

import math

import numpy as np

from app.domain.arrays import Floats, Floats32
from app.epidemics.mechanistic import BACKGROUND
from app.filtering.kernels import Scalar, clamp, exp, f32, inlined, kernel, log, normal_below
from app.filtering.randomness import four_normals

# Rows of a cloud. A score is a parameter's place in its prior, on the normal scale. `INFECTED`
# and `DEPLETED` (1 - s) are shares of the population, in the scale of `APPLIED_GAIN`.
(
    TRANSMISSION_SCORE,
    RECOVERY_SCORE,
    MIXING_SCORE,
    LOG_GAIN,
    APPLIED_GAIN,
    TRANSMISSION,
    RECOVERY,
    MIXING,
    INFECTED,
    DEPLETED,
    EXISTENCE,
    RESTED,
    FIELDS,
) = range(1, 14)

# An existence of exactly 0 or 1 marks a sampled world; the filter's stays between these.
LEAST_EXISTENCE, MOST_EXISTENCE = f32(1e-6), f32(1 - 1e-4)
SUB_STEPS = 10
_SURVIVAL = f32(0.999)
_REST_DAYS = f32(150)
# As shares of the background: a new outbreak's typical size, and that at which one is over.
_SEED, _OVER = f32(0.1), f32(0.03)
_FEWEST_SEEDS = 3
_LARGEST_SEED = f32(0.05)
_TINY = f32(1e-20)


@inlined
def _power(base: Scalar, exponent: Scalar) -> Scalar:
    return exp(exponent * log(clamp(base, _TINY, f32(1e20))))


@inlined
def _sub_step(
    depleted: Scalar, infected: Scalar, rates: Scalar, first: Scalar, second: Scalar
) -> tuple[Scalar, Scalar]:
    transmission, recovery, mixing, one_person = rates
    infections = transmission * infected * _power(f32(1) - depleted, mixing)
    recoveries = recovery * infected
    infections += np.sqrt(infections * one_person) * first
    recoveries += np.sqrt(recoveries * one_person) * second
    depleted = clamp(depleted + infections, f32(0), f32(1))
    return depleted, clamp(infected + infections - recoveries, f32(0), f32(1))


@kernel
def run_day(
    cloud: Floats32, population: float, day: int, purpose: int, low: int, high: int
) -> None:
    """Skvortsov and Ristic's eqs. 1, 2 and 4, in ten Euler-Maruyama steps."""
    depleted, infected = cloud[DEPLETED], cloud[INFECTED]
    transmission, recovery, mixing = cloud[TRANSMISSION], cloud[RECOVERY], cloud[MIXING]
    step, one_person = f32(1 / SUB_STEPS), f32(1 / population)
    for pair in range(SUB_STEPS // 2):
        for k in range(len(infected)):
            noise = four_normals(k, pair, day, purpose, low, high)
            rates = (step * transmission[k], step * recovery[k], mixing[k], one_person)
            gone, ill = _sub_step(depleted[k], infected[k], rates, noise[0], noise[1])
            depleted[k], infected[k] = _sub_step(gone, ill, rates, noise[2], noise[3])


@kernel
def apply_parameters(cloud: Floats32, bounds: Floats, exponent: float) -> None:
    """Rates from their scores. A new gain changes the numbers of people, and not the level."""
    for row in range(len(bounds)):
        score, rate = cloud[TRANSMISSION_SCORE + row], cloud[TRANSMISSION + row]
        low, width = f32(bounds[row, 0]), f32(bounds[row, 1] - bounds[row, 0])
        for k in range(len(score)):
            rate[k] = low + width * normal_below(score[k])
    wanted, applied = cloud[LOG_GAIN], cloud[APPLIED_GAIN]
    infected, depleted = cloud[INFECTED], cloud[DEPLETED]
    for k in range(len(wanted)):
        factor = exp((applied[k] - wanted[k]) * f32(1 / exponent))
        applied[k] = wanted[k]
        infected[k] = clamp(infected[k] * factor, f32(0), f32(1))
        depleted[k] = clamp(depleted[k] * factor, f32(0), f32(1))


@kernel
def observe(part: Floats32, cloud: Floats32, exponent: float) -> None:
    log_gain, infected = cloud[LOG_GAIN], cloud[INFECTED]
    for k in range(len(part)):
        seen = exp(log_gain[k] + f32(exponent) * log(clamp(infected[k], _TINY, f32(1))))
        part[k] = clamp(seen, f32(0), f32(1e15)) if infected[k] > 0 else f32(0)


@kernel
def drift(cloud: Floats32, noise: Floats32, step: float, centres: Floats, spreads: Floats) -> None:
    """Scores and gain wander, in such a way that their priors stay as they are."""
    memory = math.sqrt(1 - step * step)
    for row in range(len(centres)):
        values, centre = cloud[TRANSMISSION_SCORE + row], f32(centres[row])
        for k in range(len(values)):
            shock = f32(step * spreads[row]) * noise[row, k]
            values[k] = centre + f32(memory) * (values[k] - centre) + shock


@kernel
def come_and_go(
    cloud: Floats32,
    window: int,
    yesterday: Floats32,
    luck: Floats32,
    noise: Floats32,
    seed_noise: Floats32,
    birth: float,
    spawn: float,
    inherited: Floats,
    centres: Floats,
    spreads: Floats,
    population: float,
    exponent: float,
) -> None:
    """Survival, spawning and birth: Zamiri's eq. 19, with a particle's weight as its existence.

    A particle's state is that of the outbreak if there is one. So it is replaced by a newborn's
    with the share of its existence that is new. A spawned one takes its scores from `inherited`:
    a column of means, then a Cholesky factor.
    """
    for k in range(cloud.shape[1]):
        existence, background = cloud[EXISTENCE, k], exp(cloud[BACKGROUND, k])
        spreading = cloud[TRANSMISSION, k] * _power(f32(1) - cloud[DEPLETED, k], cloud[MIXING, k])
        is_falling = spreading < cloud[RECOVERY, k]
        is_over = cloud[INFECTED, k] == 0 or (is_falling and yesterday[k] < _OVER * background)
        rested = cloud[RESTED, k] + (f32(1) - cloud[RESTED, k]) / _REST_DAYS
        if is_falling and yesterday[k] > background:
            rested = min(rested, f32(1) - existence)
        cloud[RESTED, k] = rested

        is_sampled = existence == 0 or existence == 1
        alive = f32(0) if is_over else existence * _SURVIVAL
        if is_sampled:
            alive = f32(1) if luck[0, k] < alive else f32(0)
        fresh = (f32(1) - alive) * f32(birth + spawn) * rested
        # A new outbreak may also take over from one that is in decline.
        born = fresh + (alive * f32(birth) if is_falling else f32(0))
        if is_sampled:
            is_replaced = luck[1, k] < born
            cloud[EXISTENCE, k] = f32(1) if is_replaced else alive
            if not (alive or is_replaced):
                cloud[INFECTED, k] = 0
        else:
            is_replaced = is_over or luck[1, k] * (alive + fresh) < born
            cloud[EXISTENCE, k] = clamp(alive + fresh, LEAST_EXISTENCE, MOST_EXISTENCE)
        if not is_replaced:
            continue

        takes_over = luck[2, k] * born > fresh
        is_spawned = not takes_over and luck[3, k] * f32(birth + spawn) < f32(spawn)
        for row in range(len(centres)):
            score = noise[row, k]
            if is_spawned:
                score = f32(inherited[row, 0])
                for other in range(row + 1):
                    score += f32(inherited[row, other + 1]) * noise[other, k]
            cloud[TRANSMISSION_SCORE + row, k] = f32(centres[row]) + f32(spreads[row]) * score
        cloud[APPLIED_GAIN, k] = cloud[LOG_GAIN, k]
        part = yesterday[k] if takes_over else _SEED * background * exp(seed_noise[k])
        infected = _power(part * exp(-cloud[LOG_GAIN, k]), f32(1 / exponent))
        infected = min(max(infected, f32(_FEWEST_SEEDS / population)), _LARGEST_SEED)
        cloud[INFECTED, k] = cloud[DEPLETED, k] = infected
        if not takes_over:
            for row in range(FIELDS, FIELDS + window):
                cloud[row, k] = 0


@kernel
def weigh_existence(
    log_weights: Floats32,
    existence: Floats32,
    without: Floats32,
    seen: Floats32,
    surprised_without: Floats32,
    surprised: Floats32,
    detection: float,
) -> None:
    """Bayes' rule for each particle, from a report's log-likelihood `without` and `seen`."""
    for k in range(len(existence)):
        largest = max(without[k], seen[k])
        quiet, shown = exp(without[k] - largest), exp(seen[k] - largest)
        was = existence[k]
        absent, missed = (f32(1) - was) * quiet, was * f32(1 - detection) * quiet
        found = was * f32(detection) * shown
        total = clamp(absent + missed + found, f32(1e-30), f32(2))
        log_weights[k] += largest + log(total)
        surprised[k] = ((absent + missed) * surprised_without[k] + found * surprised[k]) / total
        now = clamp((missed + found) / total, LEAST_EXISTENCE, MOST_EXISTENCE)
        existence[k] = was if (was == 0) | (was == 1) else now
