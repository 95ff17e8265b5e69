"""Array types, and the few helpers for arrays in which NaN means missing."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]


def known(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def values_at(values: Floats, slots: Integers) -> Floats:
    """Along the last axis. Missing where a slot lies outside it."""
    found = values.take(slots, axis=-1, mode="clip")
    # Read without its sign, a negative slot is past the end.
    return np.where(np.asarray(slots, np.int64).view(np.uint64) < values.shape[-1], found, np.nan)


def mean_of_known(values: Floats, axis: int, at_least: int = 1) -> Floats:
    """The mean along an axis; missing where fewer than `at_least` values are known."""
    present = ~np.isnan(values)
    counts = np.add.reduce(present, axis)
    totals = np.add.reduce(np.where(present, values, 0.0), axis)
    return np.where(counts >= at_least, totals / np.maximum(counts, 1), np.nan)


def running_sums(values: Floats | Booleans) -> Floats:
    """Of the values before each slot, and then of all."""
    sums = np.zeros(len(values) + 1)
    values.cumsum(out=sums[1:])
    return sums


def trailing_mean(values: Floats, width: int, delay: int = 0, at_least: int = 1) -> Floats:
    """For each slot, the mean of the `width` slots that end `delay` before it."""
    start, skipped = width + max(delay, 0), max(-delay, 0)
    present, inside = ~np.isnan(values), slice(start, start + len(values))
    padded, seen = np.zeros((2, inside.stop + skipped))
    np.copyto(padded[inside], values, where=present)
    seen[inside] = present
    padded, seen = padded[skipped + 1 :], seen[skipped:].cumsum()
    counts = (seen[width:] - seen[:-width])[: len(values)]
    counts[counts < at_least] = np.nan
    # Whole windows only, so that a mean is the same bits however long the array is.
    means: Floats = np.correlate(padded, np.ones(width), "valid")[: len(values)] / counts
    return means


def centred_mean(values: Floats, width: int, at_least: int = 1) -> Floats:
    """A moving mean of odd width."""
    return trailing_mean(values, width, -(width // 2), at_least)


def weekly_means(values: Floats) -> Floats:
    """Means of daily slots over weeks, the last of which ends with the array."""
    padded = np.concatenate([np.full(-len(values) % 7, np.nan), values])
    return mean_of_known(padded.reshape(-1, 7), axis=1)


def quantiles_of(samples: NDArray[np.floating], levels: Floats) -> Floats:
    """Linearly interpolated quantiles along the last axis; several times faster than NumPy's."""
    ordered = np.sort(samples, axis=-1)
    position = levels * (ordered.shape[-1] - 1)
    below = position.astype(np.int64)
    low = ordered[..., below].astype(np.float64)
    high = ordered[..., np.minimum(below + 1, ordered.shape[-1] - 1)]
    result: Floats = low + (high - low) * (position - below)
    return result


def quantile_of(values: Floats, level: float) -> float:
    ordered, position = np.sort(values), level * (len(values) - 1)
    below = int(position)
    low, high = float(ordered[below]), float(ordered[min(below + 1, len(values) - 1)])
    return low + (high - low) * (position - below)
