"""Particle weights, and resampling by them."""

import math
from dataclasses import dataclass

import numpy as np

from feverline.domain.arrays import Floats32, Integers
from feverline.filtering.kernels import clamp, exp, f32, kernel, u64


@dataclass(frozen=True)
class Weights:
    """`relative` is scaled so that the largest is 1: raw likelihoods underflow."""

    relative: Floats32
    total: float
    effective_size: float
    log_mean: float

    @classmethod
    def from_logs(cls, log_weights: Floats32) -> "Weights":
        largest = float(np.maximum.reduce(log_weights))
        if not math.isfinite(largest):
            raise FloatingPointError(f"the best particle's log weight is {largest}")
        relative = np.empty_like(log_weights)
        total, squares = _exponentiate(log_weights, largest, relative)
        return cls(relative, total, total**2 / squares, largest + math.log(total / len(relative)))


@kernel
def _exponentiate(log_weights: Floats32, largest: float, relative: Floats32) -> tuple[float, float]:
    for index in range(len(relative)):
        relative[index] = exp(log_weights[index] - f32(largest))
    total = squares = 0.0
    for index in range(len(relative)):
        weight = np.float64(relative[index])
        total += weight
        squares += weight * weight
    return total, squares


def systematic_ancestors(weights: Weights, offset: float) -> Integers:
    """Each new particle's parent: evenly spaced points, from `offset`, on the cumulated weights."""
    size = len(weights.relative)
    ancestors = np.zeros(size + 1, np.int64)
    _fill_ancestors(ancestors, weights.relative, offset, size / weights.total)
    return ancestors[:-1]


@kernel
def _fill_ancestors(ancestors: Integers, weights: Floats32, offset: float, scale: float) -> None:
    # Marking where each parent's children end, then summing, has no branch to mispredict.
    size, reached, parent = len(weights), 0.0, 0
    for index in range(size - 1):
        reached += weights[index]
        ancestors[u64(clamp(reached * scale + 1.0 - offset, 0.0, float(size)))] += 1
    for index in range(size):
        parent += ancestors[index]
        ancestors[index] = parent


def residual_ancestors(weights: Weights, random: np.random.Generator) -> Integers:
    """Each particle gets the whole number of children that it is due; lots settle the rest."""
    size = len(weights.relative)
    due = weights.relative.astype(np.float64) * (size / weights.total)
    children = due.astype(np.int64)
    if left := size - int(children.sum()):
        children += random.multinomial(left, (due - children) / (due - children).sum())
    return np.repeat(np.arange(size), children)


def descendants(cloud: Floats32, ancestors: Integers) -> Floats32:
    chosen = np.empty_like(cloud)
    _gather(chosen, cloud, ancestors)
    return chosen


@kernel
def _gather(chosen: Floats32, cloud: Floats32, ancestors: Integers) -> None:
    # Four rows share each look-up of a parent. Past the last row, that one is copied again.
    last = len(cloud) - 1
    for first in range(0, len(cloud), 4):
        second, third, fourth = min(first + 1, last), min(first + 2, last), min(first + 3, last)
        for index in range(len(ancestors)):
            parent = u64(ancestors[index])
            chosen[first, index] = cloud[first, parent]
            chosen[second, index] = cloud[second, parent]
            chosen[third, index] = cloud[third, parent]
            chosen[fourth, index] = cloud[fourth, parent]


@kernel
def chosen_by(chances: Floats32, offset: float) -> Integers:
    """Indices, each with its own chance, drawn systematically so that their number varies least."""
    chosen, count, reached, due = np.empty(len(chances), np.int64), 0, 0.0, 1.0
    for index in range(len(chances)):
        reached += chances[index]
        if reached + offset >= due:
            chosen[count], count, due = index, count + 1, np.floor(reached + offset) + 1
    return chosen[:count]
