"""The last few reports' total, and its mean and variance as forecast from before them."""

import math

import numpy as np

from feverline.detection.excess.counts import (
    BEFORE_DROP,
    COUNT,
    EXPOSURE,
    LOST,
    UNREPORTED,
    noise_variance,
)
from feverline.detection.excess.level import (
    COURSE,
    COVARIANCE,
    LEVEL,
    LEVEL_VARIANCE,
    NOISE_FACTOR,
    SEASONAL,
    TREND,
    TREND_VARIANCE,
    WIDE_LEVEL_STEP,
    WIDE_TREND_STEP,
)
from feverline.domain.arrays import Floats, Integers
from feverline.filtering.kernels import inlined, kernel

# The last axis of the result. LAST_MEAN is the newest report's part of the mean. The CAUTIOUS
# three are for alarms, and give the reports every benefit of the doubt.
TOTAL, MEAN, VARIANCE, CAUTIOUS_TOTAL, CAUTIOUS_MEAN, CAUTIOUS_VARIANCE, LAST_MEAN = range(7)

# Judgements, made on the studies of benchmarks/excess.py.
# A window counts only if each of its tail ends is this many standard deviations high. So a spike
# is found on its day, and not again on each day of the week after.
_STILL_HIGH = 0.8
# Nor unless its newer half, of at most four periods, has this much of its fair share of the
# excess. A creep, which is sought from further back, has more.
_MOST_NEWER, _FAIR_SHARE, _FAIR_SHARE_OF_A_CREEP, _CREEP_FROM = 4, 0.5, 0.8, 14
# A run of up to six reports that were missing, or under 0.6 of their mean and 2.5 standard
# deviations low, may be made up for by the next.
_MOST_MADE_UP, _SHORT_BELOW, _SHORT_SCORE = 6, 0.6, 2.5


def forecast_windows(
    counts: Floats,
    states: Floats,
    windows: Integers,
    start: int,
    first_origin: int,
    damping: float,
    caution: tuple[float, float, float],
) -> Floats:
    """By period from `start`, and by window; all 0 where a window is not high.

    A row of `windows` has its length, and the periods between it and the forecast's origin.
    `caution` has a factor on the mean, a further sd of its log, and the most that log may fall.
    """
    # How far a trend carries the level by each horizon, and the variance that its steps add.
    carried = np.concatenate(
        [[0], np.cumsum(damping ** np.arange(1, windows.sum(axis=1).max() + 1))]
    )
    spread = np.concatenate([[0], np.cumsum((1 + carried[:-1]) ** 2)])
    result = np.zeros((len(counts) - start, len(windows), LAST_MEAN + 1))
    _fill(result, counts, states, windows, first_origin, carried, spread, *caution)
    return result


@kernel
def _fill(
    result: Floats,
    counts: Floats,
    states: Floats,
    windows: Integers,
    first_origin: int,
    carried: Floats,
    spread: Floats,
    margin: float,
    further_sd: float,
    most_fall: float,
) -> None:
    start = len(counts) - len(result)
    for slot in range(start, len(counts)):
        for index in range(len(windows)):
            length = windows[index, 0]
            origin = slot - length - windows[index, 1]
            if origin < first_origin or counts[slot, COUNT] <= 0:
                continue
            state, factor = states[origin], states[origin, NOISE_FACTOR]
            total = mean = noise = high = high_noise = horizon = last = newer = newer_mean = 0.0
            for each in range(slot, slot - length, -1):
                exposure = counts[each, EXPOSURE]
                if exposure <= 0:
                    continue
                change = state[TREND] * carried[each - origin]
                change += state[SEASONAL] * (states[each, COURSE] - state[COURSE])
                own = state[LEVEL] * math.exp(change) * exposure
                total, mean, last = total + counts[each, COUNT], mean + own, last if last else own
                noise += noise_variance(counts, each, own, factor)
                if total - mean < _STILL_HIGH * math.sqrt(noise):
                    total = 0.0
                    break
                horizon += own * (each - origin)
                if slot - each < min(max(length // 2, 1), _MOST_NEWER):
                    newer, newer_mean = total, mean
                level = max(
                    state[LEVEL] * math.exp(max(change, -most_fall)), counts[each, BEFORE_DROP]
                )
                own = margin * level * (exposure + counts[each, LOST])
                high, high_noise = (
                    high + own,
                    high_noise + noise_variance(counts, each, own, factor),
                )
            share = _FAIR_SHARE_OF_A_CREEP if slot - origin >= _CREEP_FROM else _FAIR_SHARE
            if total == 0 or newer / newer_mean - 1 < share * (total / mean - 1):
                continue
            # The variance of the log of the window's mean level.
            horizon /= mean
            steps = int(horizon + 0.5)
            doubt = state[LEVEL_VARIANCE] + carried[steps] * (
                2 * state[COVARIANCE] + carried[steps] * state[TREND_VARIANCE]
            )
            doubt = max(doubt, 0.0) + state[WIDE_TREND_STEP] * spread[steps]
            doubt += state[WIDE_LEVEL_STEP] * max(horizon - (length**2 - 1) / (6 * length), 1.0)
            found = result[slot - start, index]
            found[TOTAL], found[MEAN], found[VARIANCE] = total, mean, noise + mean * mean * doubt
            found[CAUTIOUS_TOTAL] = total - _made_up(counts, states, slot, length, origin)
            found[CAUTIOUS_MEAN], found[LAST_MEAN] = high, last
            found[CAUTIOUS_VARIANCE] = high_noise + high * high * (doubt + further_sd**2)


@inlined
def _made_up(counts: Floats, states: Floats, last: int, length: int, origin: int) -> float:
    """The cases that reports within a window, or just before it, may have held back."""
    owed = 0.0
    for slot in range(last, max(last - length - _MOST_MADE_UP, 0), -1):
        owed += counts[slot, UNREPORTED] * states[origin, LEVEL]
        if slot <= last - length and counts[slot, EXPOSURE] > 0:
            count, mean = counts[slot, COUNT], states[slot - 1, LEVEL] * counts[slot, EXPOSURE]
            noise = noise_variance(counts, slot, mean, states[origin, NOISE_FACTOR])
            if count > min(_SHORT_BELOW * mean, mean - _SHORT_SCORE * math.sqrt(noise)):
                break
            owed += mean - count
    return owed
