"""Binomial and Poisson draws from one uniform number each, in loops without branches.

Small means are inverted exactly, because extinction and arrival hang on them. From `_EXACT_BELOW`
the normal quantile is corrected for skew, which puts the distribution function within 0.005.
"""

import numpy as np

from feverline.domain.arrays import Floats32
from feverline.filtering.kernels import (
    Scalar,
    clamp,
    exp,
    f32,
    inlined,
    kernel,
    log1p,
    normal_quantile,
)

# Judgements, which trade exactness for speed.
_EXACT_BELOW = f32(5)
_TERMS = 20


@inlined
def _lesser(chance: Scalar) -> Scalar:
    """The rarer of the two outcomes is the one that is counted."""
    return clamp(f32(1) - chance if chance > f32(0.5) else chance, f32(0), f32(0.5))


@inlined
def _successes(count: Scalar, trials: Scalar, chance: Scalar) -> Scalar:
    count = clamp(count, f32(0), trials)
    return trials - count if chance > f32(0.5) else count


@inlined
def _small_binomial(trials: Scalar, chance: Scalar, uniform: Scalar) -> Scalar:
    lesser = _lesser(chance)
    odds = lesser / (f32(1) - lesser)
    count = _invert(exp(trials * log1p(-lesser)), trials * odds, odds, uniform)
    return _successes(count, trials, chance)


@inlined
def _large_binomial(trials: Scalar, chance: Scalar, uniform: Scalar) -> Scalar:
    lesser = _lesser(chance)
    mean = trials * lesser
    count = _approximate(mean, mean * (f32(1) - lesser), f32(1) - f32(2) * lesser, uniform)
    return _successes(count, trials, chance)


@inlined
def _small_poisson(mean: Scalar, uniform: Scalar) -> Scalar:
    return _invert(exp(-mean), mean, f32(0), uniform)


@inlined
def _large_poisson(mean: Scalar, uniform: Scalar) -> Scalar:
    return clamp(_approximate(mean, mean, f32(1), uniform), f32(0), f32(1e30))


@inlined
def _invert(chance: Scalar, ratio: Scalar, fall: Scalar, uniform: Scalar) -> Scalar:
    """`chance` is that of 0, and that of k + 1 is that of k times (ratio - k fall) / (k + 1)."""
    count, reached = f32(0), chance
    for term in range(_TERMS):
        # Rounding can leave the total just under 1, which must not send a draw far into the tail.
        count += f32(1) if (uniform > reached) & (chance > f32(1e-7)) else f32(0)
        chance *= clamp(ratio - f32(term) * fall, f32(0), f32(100)) * f32(1 / (term + 1))
        chance = chance if chance > f32(1e-20) else f32(0)
        reached += chance
    return count


@inlined
def _approximate(mean: Scalar, variance: Scalar, skew: Scalar, uniform: Scalar) -> Scalar:
    normal = normal_quantile(uniform)
    return np.floor(
        mean + np.sqrt(variance) * normal + skew * (normal * normal - f32(1)) / f32(6) + f32(0.5)
    )


@kernel
def draw_binomials(counts: Floats32, trials: Floats32, chances: Floats32, luck: Floats32) -> None:
    """A method that no mean needs is not run. `counts` must be none of the others.

    Inside a larger kernel, the compiler would give up vectorising these loops.
    """
    small = 0
    for k in range(len(counts)):
        small += trials[k] * _lesser(chances[k]) < _EXACT_BELOW
    if small < len(counts):
        for k in range(len(counts)):
            counts[k] = _large_binomial(trials[k], chances[k], luck[k])
    if small:
        for k in range(len(counts)):
            few = _small_binomial(trials[k], chances[k], luck[k])
            counts[k] = few if trials[k] * _lesser(chances[k]) < _EXACT_BELOW else counts[k]


@kernel
def draw_poissons(counts: Floats32, means: Floats32, luck: Floats32) -> None:
    small = 0
    for k in range(len(counts)):
        small += means[k] < _EXACT_BELOW
    if small < len(counts):
        for k in range(len(counts)):
            counts[k] = _large_poisson(means[k], luck[k])
    if small:
        for k in range(len(counts)):
            few = _small_poisson(means[k], luck[k])
            counts[k] = few if means[k] < _EXACT_BELOW else counts[k]
