"""Observations, and the rules that a batch of them must keep."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date, datetime, timedelta
from difflib import get_close_matches
from functools import cache
from typing import NamedTuple

from app.domain.calendar import WEEKDAY_NAMES
from app.domain.errors import Problem, quoted
from app.domain.monitor import LARGEST_VALUE, Monitor, Stream

# A feed east of Greenwich is already living in tomorrow.
_TIME_ZONE_ALLOWANCE = timedelta(hours=14)


class Observation(NamedTuple):
    """A stream's value for a region and date. No value means it is withdrawn."""

    date: date
    region: str
    stream: str
    value: float | None
    denominator: float | None = None
    as_of: datetime | None = None
    row: int | None = None


def week_endings(monitor: Monitor, batch: Sequence[Observation]) -> dict[str, int]:
    """The commonest weekday of each weekly stream in the batch."""
    weekly = {stream.key for stream in monitor.streams if stream.period == "week"}
    seen: dict[str, Counter[int]] = defaultdict(Counter)
    for observation in batch:
        if observation.stream in weekly:
            seen[observation.stream][observation.date.weekday()] += 1
    return {stream: counts.most_common(1)[0][0] for stream, counts in seen.items()}


def find_problems(
    monitor: Monitor, batch: Sequence[Observation], week_ends: Mapping[str, int], now: datetime
) -> list[Problem]:
    """Everything wrong with a batch. `week_ends` holds each weekly stream's weekday."""
    streams = {stream.key: stream for stream in monitor.streams}
    regions = {region.key for region in monitor.regions}
    unknown_region = cache(lambda key: _unknown("region", key, regions))
    unknown_stream = cache(lambda key: _unknown("stream", key, streams))
    latest = now + _TIME_ZONE_ALLOWANCE
    first_seen: dict[tuple[object, ...], Observation] = {}
    problems = []
    for each in batch:
        faults = list(_time_faults(each, week_ends.get(each.stream), latest))
        if each.region not in regions:
            faults.append(("region", unknown_region(each.region)))
        if each.stream in streams:
            faults += _value_faults(each, streams[each.stream])
        else:
            faults.append(("stream", unknown_stream(each.stream)))
        twin = first_seen.setdefault((each.date, each.region, each.stream, each.as_of), each)
        if twin is not each and (twin.value, twin.denominator) != (each.value, each.denominator):
            faults.append(
                (
                    "value",
                    f"differs from row {twin.row} for the same date, region, stream and as_of",
                )
            )
        problems += [Problem(each.row, field, cause) for field, cause in faults]
    return problems


def _unknown(noun: str, key: str, known: Collection[str]) -> str:
    by_folded = {each.casefold(): each for each in known}
    nearest = get_close_matches(key[:100].casefold(), by_folded, n=1)
    hint = f"; the nearest is {quoted(by_folded[nearest[0]])}" if nearest else ""
    return f"this monitor has no {noun} {quoted(key)}{hint}"


def _time_faults(
    observation: Observation, week_end: int | None, latest: datetime
) -> Iterator[tuple[str, str]]:
    weekday = observation.date.weekday()
    if observation.date > latest.date():
        yield "date", f"{observation.date} is in the future"
    elif week_end is not None and weekday != week_end:
        yield (
            "date",
            f"{observation.date} is a {WEEKDAY_NAMES[weekday]}, but this stream's period is a "
            f"week that ends on {WEEKDAY_NAMES[week_end]}",
        )
    if observation.as_of is not None and observation.as_of > latest:
        yield "as_of", f"{observation.as_of.isoformat()} is in the future"


def _value_faults(observation: Observation, stream: Stream) -> Iterator[tuple[str, str]]:
    value, denominator = observation.value, observation.denominator
    for field, number in (("value", value), ("denominator", denominator)):
        if number is not None and not 0 <= number <= LARGEST_VALUE:
            yield field, f"{number:g} is {'negative' if number < 0 else 'too large'}"
            return
    if value is None or stream.kind != "share":
        return
    if denominator is None:
        yield "denominator", f"is needed, because {quoted(stream.key)} is a share"
    elif value > denominator:
        yield "value", f"{value:g} is above its denominator, {denominator:g}"
