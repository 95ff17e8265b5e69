"""Periods without cases before a report: truly none, left unreported, or held for that report?

A held total is several times its neighbours, and is like them once divided by its periods. One
gap may show that faintly, and a feed that has turned weekly shows it only at the turn. So the gaps
form a chain in which a feed seldom changes its ways, and the Viterbi algorithm reads the chain.

All constants are judgements, checked by benchmarks/habits.py. Costs are minus log-probabilities.
"""

from dataclasses import dataclass

import numpy as np

from feverline.domain.arrays import Booleans, Floats, Integers, running_sums
from feverline.domain.calendar import WEEK
from feverline.domain.monitor import Stream
from feverline.epidemics.habits.layout import NEIGHBOURS, GapLayout, Run
from feverline.epidemics.habits.zeros import are_beyond_chance, is_lumpy, may_be_scaled

# Judgements, all, tried on simulated feeds like those of benchmarks/habits.py.
# A smaller count that follows a gap misleads little, however it is read.
LEAST_TOTAL = 10.0
_LONGEST_HOLD_DAYS = 35
# By the period in days: the sd of the log of one report, and of the level's change in a period.
_NOISE, _TREND = {1: 0.2, 7: 0.15}, {1: 0.04, 7: 0.06}
_DEGREES, _WORST_MISFIT = 4.0, 6.0
# Zeros that chance cannot explain are a fault either way, but rows are often simply missing.
_FIRST_HOLD, _FIRST_HOLD_OF_ZEROS, _PATTERN_FROM_THE_START = 1.5, 0.5, -3.0
_CHANGE, _CHANGE_WITHIN_A_PATTERN = 2.5, 7.0
_CHAIN_BREAKS_AFTER = 14


@dataclass(frozen=True)
class Gaps:
    """`ends` and `spans` are as in `GapLayout`. Zeros neither `held` nor `skipped` are real.

    `stray_runs` are the ends of those with zeros that follow no pattern.
    """

    ends: Integers
    spans: Integers
    held: Booleans
    skipped: Booleans
    stray_runs: Integers


def find_gaps(values: Floats, stream: Stream, literal: Booleans, totals: Booleans) -> Gaps:
    """`values` has one for each period. An analyst has marked the `literal` and the `totals`."""
    gaps = GapLayout(values, stream.days)
    ends, spans, zeros = gaps.ends, gaps.spans, gaps.count_within(values == 0)
    stray_runs = ends[(zeros > 0) & ~gaps.repeats]
    rates = np.fmin(_rates_around(values, gaps, stream.days), gaps.means_before)
    same_zeros, starts = zeros * (1 + gaps.weekly.sum(axis=0)), (ends - spans)[gaps.anchors]
    is_doubted = are_beyond_chance(same_zeros, rates, values, starts, stream)
    # A series may well begin before its disease does.
    is_doubted &= (gaps.order > 0) | gaps.repeats
    is_common = is_lumpy(stray_runs, ends, stream)
    is_doubted &= ~(is_common & may_be_scaled(stream))

    is_free = (gaps.count_within(literal) == 0) & (spans * stream.days <= _LONGEST_HOLD_DAYS)
    may_hold = ((2 * zeros < spans) | is_doubted) & is_free & (stream.kind == "count")
    held = is_marked = totals[ends] & is_free & (stream.kind == "count")
    if may_hold.any():
        costs, moves = _costs(gaps, stream.days), _costs_of_moving(gaps, stream.days, is_doubted)
        costs[1, ~may_hold], costs[:, is_marked] = np.inf, [[np.inf], [0.0]]
        moves[0, 1, (gaps.sizes < LEAST_TOTAL) & ~is_marked] = np.inf
        held = _cheapest_path(costs, moves)
    skipped = ~held & is_free & is_doubted & (gaps.repeats | ~is_common)
    return Gaps(ends, spans, held, skipped, stray_runs)


def _rates_around(values: Floats, gaps: GapLayout, period: int) -> Floats:
    """The lower of the mean counts on either side. Holding counts back changes neither."""
    width = 2 * WEEK if period == 1 else NEIGHBOURS
    is_known, start = ~np.isnan(values), gaps.ends - gaps.spans + 1
    edges = np.array([start - width, start, gaps.ends, gaps.ends + width // 2])
    totals, counts = (
        at[1::2] - at[::2]
        for each in (np.where(is_known, values, 0), is_known)
        for at in [running_sums(each).take(edges, mode="clip")]
    )
    lower: Floats = np.fmin(*(totals / np.where(counts, counts, np.nan)))
    return lower


def _costs(gaps: GapLayout, period: int) -> Floats:
    """Of reading each report as one period's and as held, against the single periods around it."""
    rates, costs = _rates(gaps), np.zeros((2, len(gaps.ends)))
    for run in (_last_single_periods(gaps), gaps.after):
        noise = 1 / gaps.sizes + 1 / (run.means * run.counts) + _NOISE[period] ** 2
        # A wave can double in a week, as a held week does. A few days' slope is mostly noise.
        trend = np.hypot(_TREND[period], run.slopes * (period > 1)) * run.distances
        costs += _misfit(rates / run.means, noise + trend**2)
    return costs


def _last_single_periods(gaps: GapLayout) -> Run:
    """A gap that follows another is compared with those before both, if they are near."""
    before, anchors, middles = gaps.before, gaps.anchors, gaps.ends - gaps.spans / 2
    further = middles - middles[anchors]
    means = np.where(further <= _CHAIN_BREAKS_AFTER, before.means[anchors], np.nan)
    distances = before.distances[anchors] + further
    return Run(before.counts[anchors], means, before.slopes[anchors], distances)


def _costs_of_moving(gaps: GapLayout, period: int, is_doubted: Booleans) -> Floats:
    """By the last gap's reading and this one's."""
    rates, sizes, spans = _rates(gaps), gaps.sizes, gaps.spans
    noise = 1 / sizes + 1 / np.roll(sizes, 1) + _NOISE[period] ** 2
    trend = _TREND[period] * np.minimum(spans + np.roll(spans, 1), 2 * WEEK) / 2
    moves = _misfit(rates[None] / np.roll(rates, 1, axis=1)[:, None], noise + trend**2)
    # Within a pattern, weekday effects would pile up as evidence week after week.
    moves *= gaps.follows_a_gap & ~gaps.has_precedent

    is_chained = np.diff(gaps.ends, prepend=-np.inf) - spans <= _CHAIN_BREAKS_AFTER
    change = np.where(gaps.repeats & np.roll(gaps.repeats, 1), _CHANGE_WITHIN_A_PATTERN, _CHANGE)
    first_hold = np.where(is_doubted, _FIRST_HOLD_OF_ZEROS, _FIRST_HOLD)
    moves[1, 0] += np.where(is_chained, change, 0.0)
    moves[0, 1] += np.where(is_chained, change, first_hold)
    moves[1, 1] += np.where(is_chained, 0.0, first_hold)
    if gaps.order[0] <= 1 and gaps.weekly[:2, :2].any():
        # Nothing earlier shows what one day brings, and counts are more often held than sampled.
        moves[0, 1, 0] = _PATTERN_FROM_THE_START
    return moves


def _rates(gaps: GapLayout) -> Floats:
    return np.stack([gaps.sizes, gaps.sizes / gaps.spans])


def _misfit(ratios: Floats, variances: Floats) -> Floats:
    """Student's t on the log scale, with a ceiling: what fits neither reading favours none."""
    costs = (_DEGREES + 1) / 2 * np.log1p(np.log(ratios) ** 2 / variances / _DEGREES)
    bounded: Floats = np.nan_to_num(np.minimum(costs, _WORST_MISFIT))
    return bounded


def _cheapest_path(costs: Floats, moves: Floats) -> Booleans:
    """Whether each gap is held. Before the first, the feed holds nothing."""
    plain, held, came_from = 0.0, np.inf, []
    for stay, start, stop, keep in (moves + costs[None]).reshape(4, -1).T.tolist():
        came_from.append((held + stop < plain + stay, held + keep < plain + start))
        plain, held = min(plain + stay, held + stop), min(plain + start, held + keep)
    path, state = np.zeros(len(came_from), np.bool_), held < plain
    for index in range(len(path) - 1, -1, -1):
        path[index], state = state, came_from[index][state]
    return path
