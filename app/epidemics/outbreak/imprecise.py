"""The paper's eq. 14: the likelihood of a report whose exponent is known only as an interval.

A report is gain * i ** exponent + scale * LogNormal(0, 1). The interval gives the first term a
lowest and a highest value, and the likelihood is F(z - lowest) - F(z - highest).

That is a mean density times the interval's width, and the width grows with i. So each report
pulls the estimate up, however exact it is. Normalising leaves the mean density alone.
"""

import math

import numpy as np

from app.domain.arrays import Floats32
from app.filtering.kernels import Scalar, clamp, exp, f32, inlined, kernel, log, normal_below

NOISE_MEAN = math.exp(0.5)
NOISE_SD = math.sqrt(math.e * (math.e - 1))
_TINY = f32(1e-20)
# Below this share of the noise, a difference of two distribution functions is lost in rounding.
_NARROW = f32(0.02)


@inlined
def _density(noise: Scalar) -> Scalar:
    logarithm = log(clamp(noise, _TINY, f32(1e20)))
    return exp(f32(-0.5) * logarithm * logarithm - logarithm) * f32(1 / math.sqrt(math.tau))


@inlined
def _above(noise: Scalar) -> Scalar:
    return normal_below(-log(clamp(noise, _TINY, f32(1e20))))


@kernel
def signal_bounds(part: Floats32, gain: float, low: float, high: float) -> Floats32:
    """Eqs. 15 and 16 without the gain, from `part`: the gain times i to the middle exponent."""
    bounds = np.empty((2, len(part)), np.float32)
    for k in range(len(part)):
        log_share = log(clamp(part[k] * f32(1 / gain), _TINY, f32(1))) * f32(2 / (low + high))
        bounds[0, k] = exp(f32(high) * log_share)
        bounds[1, k] = exp(f32(low) * log_share)
    return bounds


@kernel
def weigh_imprecisely(
    log_weights: Floats32,
    surprised: Floats32,
    bounds: Floats32,
    report: float,
    gain: float,
    surprise_probability: float,
    is_interval: bool,
    is_normalised: bool,
) -> None:
    """`report` and `gain` are in units of the noise's scale. A point gives the density."""
    lowest, highest, seen = bounds[0], bounds[1], f32(report)
    surprise = f32(surprise_probability / math.pi / (report + 0.5))
    if is_interval:
        for k in range(len(lowest)):
            width = clamp(f32(gain) * (highest[k] - lowest[k]), _TINY, f32(1e20))
            least = seen - f32(gain) * highest[k]
            exact = clamp(_above(least) - _above(least + width), f32(0), f32(1)) / width
            surprised[k] = _density(least + width / f32(2)) if width < _NARROW * least else exact
            log_weights[k] += f32(0) if is_normalised else log(width)
    else:
        for k in range(len(lowest)):
            surprised[k] = _density(seen - f32(gain) * lowest[k])
    for k in range(len(lowest)):
        miss = log((seen + f32(0.5)) / (f32(gain) * highest[k] + f32(NOISE_MEAN)))
        unusual = surprise / (f32(1) + miss * miss)
        total = f32(1 - surprise_probability) * surprised[k] + unusual
        log_weights[k] += log(total)
        surprised[k] = unusual / total
