"""What a cloud of particles says about the threshold."""

from app.domain.arrays import Floats32
from app.domain.calendar import WEEK
from app.filtering.kernels import exp, f32, kernel


@kernel
def epidemic_chances(
    level: Floats32, growth: Floats32, threshold: float
) -> tuple[float, float, float]:
    """The chances of an epidemic, of being above the threshold, and of rising.

    An epidemic is no blip: at its present rate, the level is still above the threshold in a week.
    """
    lasting = above = rising = 0
    for index in range(len(level)):
        is_above = level[index] > f32(threshold)
        lasting += is_above & (level[index] * exp(f32(WEEK) * growth[index]) > f32(threshold))
        above += is_above
        rising += growth[index] > 0
    return lasting / len(level), above / len(level), rising / len(level)
