"""Telling running totals from counts that rise. All constants are judgements.

They lean towards counts: totals taken for counts raise a false alarm, but a rise taken for totals
would hide a true one.
"""

import numpy as np

from feverline.domain.arrays import Floats, quantile_of

# Judgements, all.
# Fewer than a daily feed needs to warm up, so that its totals never get to raise an alarm.
_FEWEST, _JUDGED_BY_FIRST = 12, 28
_RISES_FOR_A_FALL = 6
# The median size of a Poisson count's second difference is 1.65 times its square root.
_SMOOTHER_THAN_COUNTS = 0.8
_STEADY_STEPS_WITHIN = 1.5


def are_running_totals(values: Floats) -> bool:
    """They hardly fall, and at first their steps do not grow with them as an epidemic's do."""
    first = values[:_JUDGED_BY_FIRST]
    if len(first) < _FEWEST or not (_hardly_falls(first) and _hardly_falls(values)):
        return False
    half = len(first) // 2
    early, late = first[half] - first[0], first[-1] - first[-1 - half]
    if early <= 0 or late <= 0:
        return False
    roughness = quantile_of(np.abs(np.diff(first, 2)), 0.5)
    is_even = roughness < _SMOOTHER_THAN_COUNTS * first.mean() ** 0.5
    if first[half:].mean() > 2 * first[:half].mean():
        is_long = len(first) == _JUDGED_BY_FIRST
        return bool(late < _STEADY_STEPS_WITHIN * early and (is_even or is_long))
    # Totals that began long before. Values without noise are a formula's, unless their steps match.
    return bool(is_even and (roughness > 1 or early == late))


def _hardly_falls(values: Floats) -> bool:
    steps = values[1:] - values[:-1]
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(2 * rises > len(steps) and falls * _RISES_FOR_A_FALL <= rises)
