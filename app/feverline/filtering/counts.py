"""Binomial and Poisson draws from one uniform number each, without branches, for use in kernels.

Small means are inverted exactly, because extinction and arrival hang on them. From `EXACT_BELOW`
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
EXACT_BELOW = f32(5)
_TERMS = 20


@inlined
def binomial(trials: Scalar, chance: Scalar, uniform: Scalar) -> Scalar:
    is_flipped = chance > f32(0.5)
    lesser = clamp(f32(1) - chance if is_flipped else chance, f32(0), f32(0.5))
    odds, mean = lesser / (f32(1) - lesser), trials * lesser
    few = _invert(exp(trials * log1p(-lesser)), trials * odds, odds, uniform)
    many = _approximate(mean, mean * (f32(1) - lesser), f32(1) - f32(2) * lesser, uniform)
    count = clamp(few if mean < EXACT_BELOW else many, f32(0), trials)
    return trials - count if is_flipped else count


@inlined
def poisson(mean: Scalar, uniform: Scalar) -> Scalar:
    few, many = small_poisson(mean, uniform), large_poisson(mean, uniform)
    return few if mean < EXACT_BELOW else many


@inlined
def small_poisson(mean: Scalar, uniform: Scalar) -> Scalar:
    return _invert(exp(-mean), mean, f32(0), uniform)


@inlined
def large_poisson(mean: Scalar, uniform: Scalar) -> Scalar:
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
    """A loop of its own: inside a larger kernel, the compiler gives up vectorising it."""
    for k in range(len(counts)):
        counts[k] = binomial(trials[k], chances[k], luck[k])
