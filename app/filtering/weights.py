"""Particle weights, and resampling by them."""

import math
from dataclasses import dataclass

import numpy as np

from app.domain.arrays import Floats, Floats32, Integers
from app.filtering.kernels import exp, f32, kernel


@dataclass(frozen=True)
class Weights:
    """`relative` is scaled so that the largest is 1: raw likelihoods underflow."""

    relative: Floats
    effective_size: float
    log_mean: float

    @classmethod
    def from_logs(cls, log_weights: Floats) -> "Weights":
        largest = float(log_weights.max())
        if not math.isfinite(largest):
            raise FloatingPointError(f"the best particle's log weight is {largest}")
        relative = np.empty_like(log_weights)
        total, squares = _exponentiate(log_weights, largest, relative)
        return cls(relative, total**2 / squares, largest + math.log(total / len(relative)))


@kernel
def _exponentiate(log_weights: Floats, largest: float, relative: Floats) -> tuple[float, float]:
    for index in range(len(relative)):
        relative[index] = exp(f32(log_weights[index] - largest))
    total = squares = 0.0
    for index in range(len(relative)):
        total += relative[index]
        squares += relative[index] * relative[index]
    return total, squares


@kernel
def systematic_ancestors(weights: Floats, offset: float) -> Integers:
    """Each new particle's parent: evenly spaced points, from `offset`, on the cumulated weights."""
    size = len(weights)
    total = 0.0
    for index in range(size):
        total += weights[index]
    # Marking where each parent's children end, then summing, has no branch to mispredict.
    ancestors = np.zeros(size + 1, np.int64)
    reached, scale = 0.0, size / total
    for index in range(size - 1):
        reached += weights[index]
        ancestors[min(size, int(reached * scale + 1.0 - offset))] += 1
    for index in range(1, size):
        ancestors[index] += ancestors[index - 1]
    return ancestors[:size]


@kernel
def descendants(cloud: Floats32, ancestors: Integers) -> Floats32:
    chosen = np.empty((cloud.shape[0], len(ancestors)), np.float32)
    for field in range(cloud.shape[0]):
        for index in range(len(ancestors)):
            chosen[field, index] = cloud[field, np.uint64(ancestors[index])]
    return chosen
