"""One stream's reports as the cases of each period, with all that had to be assumed."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from feverline.domain.arrays import Booleans, Floats, Integers, quantile_of
from feverline.domain.calendar import WEEK
from feverline.domain.differences import differences
from feverline.domain.monitor import Override, Stream, Treatment
from feverline.domain.series import Revisions
from feverline.domain.stray_dates import count_strays
from feverline.epidemics.habits.gaps import LEAST_TOTAL, Gaps, find_gaps
from feverline.epidemics.habits.running_totals import are_running_totals
from feverline.epidemics.habits.schedule import Schedule, schedule_of
from feverline.epidemics.habits.tails import are_zeros_doubted, count_thin
from feverline.epidemics.habits.zeros import is_lumpy
from feverline.epidemics.reporting.backfill import is_ever_revised, learn_backfill

# A judgement.
_LARGE_COUNT = 10_000

# From the size of one case, how complete the newest reports usually are. None if never revised.
_Completeness = Callable[[float], Floats | None]


@dataclass(frozen=True)
class StreamReading:
    """Arrays have a slot for each period, from `first_day` to the last report that is not bad.

    `sent` is as it came, or the differences of running totals. `values` has a held total spread
    evenly over its periods, and NaN for what is set aside; `spans` is as in `Series`. The last
    `doubted` periods are set aside as incomplete, where `expected` was the count to expect.
    """

    stream: Stream
    first_day: int
    sent: Floats
    values: Floats
    denominators: Floats
    spans: Floats
    gaps: Gaps | None = None
    schedule: Schedule = field(default_factory=Schedule)
    doubted: int = 0
    expected: float = math.nan
    is_cumulative: bool = False

    @property
    def days(self) -> Integers:
        step = self.stream.days
        return np.arange(self.first_day, self.first_day + step * len(self.values), step)


def read_stream(
    revisions: Revisions, index: int, overrides: Sequence[Override]
) -> StreamReading | None:
    """None without a value. `overrides` are the region's."""
    stream = revisions.streams[index]
    own = [each for each in overrides if each.stream in (None, stream.key)]
    # Each group reads everyone's reports, and each parent its parts'.
    key = (StreamReading, index, *(each.id for each in own))
    if key not in revisions.derived:
        revisions.derived[key] = _read(revisions, index, own)
    found: StreamReading | None = revisions.derived[key]
    return found


def _read(revisions: Revisions, index: int, overrides: Sequence[Override]) -> StreamReading | None:
    stream = revisions.streams[index]
    is_own = (revisions.stream == index) & ~marked(overrides, "bad", revisions.day)
    in_force = revisions.in_force()
    if not len(places := in_force[is_own[in_force]]):
        return None

    def completeness(unit: float) -> Floats | None:
        own = revisions.where(is_own)
        return (
            learn_backfill(own, index, unit).completeness if is_ever_revised(own, index) else None
        )

    reading = _as_sent(revisions, stream, places)
    sent = reading.sent
    if stream.kind == "index" and (sent > 0).any():
        return _as_an_index(reading, completeness, overrides)
    if stream.kind != "count" or np.fmax.reduce(sent) < LEAST_TOTAL:
        return reading
    reading = _without_running_totals(reading, marked(overrides, "as_reported", reading.days))
    return _as_counts(reading, completeness, overrides)


def _as_sent(revisions: Revisions, stream: Stream, places: Integers) -> StreamReading:
    """`places` are those of its versions in force."""
    days = revisions.day[places]
    start = count_strays(days)
    places, slots = places[start:], days[start:] - days[start]
    sent, denominators = np.full(slots[-1] + 1, np.nan), np.ones(slots[-1] + 1)
    sent[slots] = revisions.in_units[places]
    if stream.kind == "share":
        denominators[slots] = revisions.denominator[places]
    sent, denominators = sent[:: stream.days], denominators[:: stream.days]
    return StreamReading(stream, int(days[start]), sent, sent, denominators, np.ones(len(sent)))


def marked(overrides: Sequence[Override], treatment: Treatment, days: Integers) -> Booleans:
    marks = np.zeros(len(days), np.bool_)
    for each in (it for it in overrides if it.treat == treatment):
        marks |= (days >= each.start.toordinal()) & (days <= each.last_date.toordinal())
    return marks


def _as_counts(
    reading: StreamReading,
    completeness: _Completeness,
    overrides: Sequence[Override],
    unit: float = 1.0,
) -> StreamReading:
    """`unit` is one of the reading's cases in the revisions' units."""
    literal = marked(overrides, "as_reported", reading.days)
    if not (reading.values > 0).all():
        is_bad, totals = (marked(overrides, it, reading.days) for it in ("bad", "held"))
        reading = _through_gaps(reading, literal | is_bad, totals)
    return _without_thin_tail(reading, completeness, literal, unit)


def _as_an_index(
    reading: StreamReading, completeness: _Completeness, overrides: Sequence[Override]
) -> StreamReading:
    """It is read as a count so large that its own scatter alone says what chance can do."""
    unit = quantile_of(reading.sent[reading.sent > 0], 0.5) / _LARGE_COUNT
    scaled = replace(reading, sent=reading.sent / unit, values=reading.sent / unit)
    found = _as_counts(scaled, completeness, overrides, unit)
    values = np.where(np.isnan(found.values), np.nan, reading.sent)
    return replace(found, sent=reading.sent, values=values, expected=found.expected * unit)


def _without_running_totals(reading: StreamReading, literal: Booleans) -> StreamReading:
    slots, period = np.flatnonzero(~np.isnan(reading.sent)), reading.stream.days
    if literal[0] or not are_running_totals(reading.sent[slots]):
        return reading
    counts = differences(reading.days[slots], reading.sent[slots], period, spreads=True).counts
    values = np.array([counts.get(day, np.nan) for day in reading.days.tolist()])
    return replace(reading, sent=values, values=values, is_cumulative=True)


def _through_gaps(reading: StreamReading, literal: Booleans, totals: Booleans) -> StreamReading:
    sent, period = reading.values, reading.stream.days
    if not (sent > 0).any():
        return reading
    gaps = find_gaps(sent, reading.stream, literal, totals)
    if not (gaps.held | gaps.skipped).any():
        return _without_doubted_zeros(reading, gaps, literal)
    values, spans = sent.copy(), reading.spans.copy()
    covered = _slots_of(gaps, gaps.held)
    values[covered] = np.repeat((sent[gaps.ends] / gaps.spans)[gaps.held], gaps.spans[gaps.held])
    spans[covered], spans[gaps.ends[gaps.held]] = 0, gaps.spans[gaps.held]
    _spread_first_total(sent, values, spans, period)

    skipped = _slots_of(gaps, gaps.skipped)
    skipped = skipped[(sent[skipped] == 0) & _was_ever_open(sent, period)[skipped]]
    values[skipped] = np.nan
    has_skipped = np.isin(np.arange(len(gaps.ends)), gaps.ends.searchsorted(skipped))
    gaps = replace(gaps, skipped=has_skipped)
    return _without_doubted_zeros(replace(reading, values=values, spans=spans), gaps, literal)


def _was_ever_open(sent: Floats, period: int) -> Booleans:
    """A weekday that never was is left to the weekday effects, which average it into the level."""
    weekdays = np.arange(len(sent)) % (WEEK // period)
    was_open: Booleans = np.bincount(weekdays, sent > 0)[weekdays] > 0
    return was_open


def _without_doubted_zeros(reading: StreamReading, gaps: Gaps, literal: Booleans) -> StreamReading:
    """Those since the last report with cases. This also settles the schedule."""
    sent, period, values = reading.sent, reading.stream.days, reading.values.copy()
    is_off = (reading.spans == 0) | ((sent == 0) & np.isnan(values))
    start, doubted = int(np.flatnonzero(sent > 0)[-1]) + 1, 0
    if start < len(sent) and not literal[start:].any():
        is_due = ~schedule_of(reading.first_day, period, is_off[:start], gaps).is_off(reading.days)
        is_due = is_due[start:]
        is_noise = is_due.all() and is_lumpy(gaps.stray_runs, np.array([start]), reading.stream)[0]
        if not is_noise and are_zeros_doubted(values[:start], sent[start:], is_due, reading.stream):
            is_off[start:] = _was_ever_open(sent, period)[start:] | gaps.held[-1:].any()
            values[start:][is_off[start:]] = np.nan
            doubted = (len(sent) - start) * bool((is_off[start:] & is_due).any())
    schedule = schedule_of(reading.first_day, period, is_off, gaps)
    return replace(reading, values=values, gaps=gaps, schedule=schedule, doubted=doubted)


def _slots_of(gaps: Gaps, chosen: Booleans) -> Integers:
    """Of those gaps, with the reports that end them."""
    ends, spans = gaps.ends[chosen], gaps.spans[chosen]
    slots: Integers = np.repeat(ends - np.cumsum(spans), spans) + np.arange(1, spans.sum() + 1)
    return slots


def _spread_first_total(sent: Floats, values: Floats, spans: Floats, period: int) -> None:
    """The first report may cover days from before the series, as that of a week later does."""
    first = int(np.argmax(sent > 0))
    later = first + WEEK
    if period > 1 or later >= len(sent) or spans[later] <= first + 1:
        return
    shown, whole = sent[first] / (first + 1), sent[first] / spans[later]
    if abs(math.log(whole / values[later])) < abs(math.log(shown / values[later])):
        values[: first + 1], spans[:first], spans[first] = whole, 0, first + 1


def _without_thin_tail(
    reading: StreamReading, completeness: _Completeness, literal: Booleans, unit: float
) -> StreamReading:
    """What earlier revisions show to be usual for a new report is not thin, but is allowed for."""
    period, stop = reading.stream.days, len(reading.values) - reading.doubted
    counts = reading.values[:stop]
    thin, expected = count_thin(counts, period)
    if thin and (usual := completeness(unit)) is not None:
        shares = usual[reading.doubted :][:stop]
        counts = counts.copy()
        counts[stop - len(shares) :] /= shares[::-1]
        thin, expected = count_thin(counts, period)
    if not thin or literal[stop - thin :].any() or (reading.spans[stop - thin : stop] != 1).any():
        return reading
    values = reading.values.copy()
    values[stop - thin :] = np.nan
    return replace(reading, values=values, doubted=reading.doubted + thin, expected=expected)
