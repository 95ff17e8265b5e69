"""Particle weights, and resampling by them."""

import math
from dataclasses import dataclass

import numpy as np

from feverline.domain.arrays import Floats32, Integers
from feverline.filtering.kernels import Scalar, bits_of, clamp, exp, f32, i32, inlined, kernel, u64

# A sum is kept in so many parts, so that it is vectorised in the same order on every processor.
_LANES = 128
# Chances are counted in whole parts of this, whose sums have no order.
_CERTAIN = 2**55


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
    totals, squares = np.zeros(_LANES), np.zeros(_LANES)
    for start in range(0, len(relative), _LANES):
        some = relative[start : start + _LANES]
        for lane in range(len(some)):
            weight = np.float64(some[lane])
            totals[lane] += weight
            squares[lane] += weight * weight
    return totals.sum(), squares.sum()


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
    varied, count = np.empty(len(cloud), np.int64), 0
    for row in range(len(cloud)):
        if _is_constant(cloud[row]):
            chosen[row, :] = cloud[row, 0]
        else:
            varied[count], count = row, count + 1
    # Three rows share each look-up of a parent. Past the last row, that one is copied again.
    for at in range(0, count, 3):
        first, second, third = (
            varied[at],
            varied[min(at + 1, count - 1)],
            varied[min(at + 2, count - 1)],
        )
        for index in range(len(ancestors)):
            parent = u64(ancestors[index])
            chosen[first, index] = cloud[first, parent]
            chosen[second, index] = cloud[second, parent]
            chosen[third, index] = cloud[third, parent]


@inlined
def _is_constant(row: Floats32) -> bool:
    """As a given parameter's row is, and that of a stream's past reports."""
    if row[0] != row[-1]:
        return False
    first, differences = bits_of(row[0]), i32(0)
    for index in range(len(row)):
        differences = i32(differences | (bits_of(row[index]) ^ first))
    return bool(differences == 0)


@kernel
def chosen_by(chances: Floats32, offset: float) -> Integers:
    """Indices, each with its own chance, drawn systematically so that their number varies least."""
    chosen, count, reached = np.empty(len(chances), np.int64), 0, int(offset * _CERTAIN)
    for start in range(0, len(chances), _LANES):
        some, total = chances[start : start + _LANES], 0
        for index in range(len(some)):
            total += _in_parts(some[index])
        # Most chances are slight, and then no index of a stretch is chosen.
        if reached + total < _CERTAIN:
            reached += total
            continue
        for index in range(len(some)):
            reached += _in_parts(some[index])
            if reached >= _CERTAIN:
                chosen[count], count, reached = start + index, count + 1, reached - _CERTAIN
    return chosen[:count]


@inlined
def _in_parts(chance: Scalar) -> Scalar:
    return np.int64(clamp(chance, f32(0), f32(1)) * f32(_CERTAIN))
