"""How far reports scatter around their expected value.

Every kind of stream is read as a count. A share's count is its numerator; an index, or an
extrapolated estimate, is divided by the `unit` that one case adds to it. That count is negative
binomial, so a report with mean m has variance unit * m / denominator + dispersion * m^2.
"""

from dataclasses import dataclass

import numpy as np

from app.domain.arrays import Floats, known, quantile_of
from app.domain.monitor import Stream

# Predicts a report from two neighbours on each side. It is exact for cubics, so what it leaves
# is noise and not the bend of a wave.
_STENCIL = np.array([1, -4, 6, -4, 1]) / np.sqrt(70)
_SMOOTHER = np.array([1, 2, 2, 2, 1]) / 8
_PRIOR_DISPERSION = 0.02
_PRIOR_WEIGHT = 2.0
_LEAST_DISPERSION = 0.0005
_LARGEST_SQUARED_SCORE = 9.0


@dataclass(frozen=True)
class Noise:
    unit: float
    dispersion: float

    def relative_variance(self, level: float, denominator: float = 1.0) -> float:
        return self.unit / (level * denominator) + self.dispersion


def learn_noise(stream: Stream, values: Floats, exposures: Floats) -> Noise:
    """`values` has one slot per period, calendar effects removed; `exposures` scale to counts."""
    least_unit, unit = _unit_prior(stream, known(values))
    prior_unit, dispersion = unit, _PRIOR_DISPERSION
    if len(values) < len(_STENCIL):
        return Noise(unit, dispersion)
    squares = np.convolve(values, _STENCIL, "valid") ** 2
    levels = np.convolve(values, _SMOOTHER, "valid")
    per_unit = levels * np.convolve(1 / exposures, _STENCIL**2, "valid")
    usable = levels > 0
    squares, per_unit, per_dispersion = squares[usable], per_unit[usable], levels[usable] ** 2

    # Each part grows or shrinks with the residuals that it has most to do with.
    for _ in range(12):
        variances = unit * per_unit + dispersion * per_dispersion
        scores = np.minimum(squares / variances, _LARGEST_SQUARED_SCORE)
        shares = unit * per_unit / variances
        unit = max(least_unit, _rescaled(unit, prior_unit, shares, scores))
        dispersion = _rescaled(dispersion, _PRIOR_DISPERSION, 1 - shares, scores)
    return Noise(unit, min(max(dispersion, _LEAST_DISPERSION), 1.0))


def _rescaled(current: float, prior: float, shares: Floats, scores: Floats) -> float:
    evidence = float(shares.sum())
    if evidence <= 0:
        return current
    measured = max(current * float((shares * scores).sum()) / evidence, 1e-3 * current)
    trust = evidence / (evidence + _PRIOR_WEIGHT)
    return float(measured**trust * prior ** (1 - trust))


def _unit_prior(stream: Stream, values: Floats) -> tuple[float, float]:
    """The least that one case can add to a report, and a first guess."""
    if stream.kind != "index":
        return 1.0, 1.0
    positive = values[values > 0]
    if not len(positive):
        return 0.01, 0.01
    low = quantile_of(positive, 0.1)
    # Zeros mean that the small values are a handful of cases.
    return (low / 10, low) if len(positive) < len(values) else (low / 1e4, low / 100)
