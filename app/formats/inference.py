"""What a file's rows say about their streams."""

from collections import defaultdict
from collections.abc import Sequence

from app.domain.monitor import Kind, Stream, require_key
from app.domain.observation import Observation

# A few odd dates in a weekly file are mistakes to point out, not a sign of daily data.
_WEEKLY_SHARE = 0.9


def infer_streams(observations: Sequence[Observation]) -> list[Stream]:
    by_stream: dict[str, list[Observation]] = defaultdict(list)
    for observation in observations:
        by_stream[observation.stream].append(observation)
    return [_infer(key, rows) for key, rows in sorted(by_stream.items())]


def _infer(key: str, rows: list[Observation]) -> Stream:
    require_key(key, "stream", rows[0].row)
    weekdays = [day.weekday() for day in {row.date for row in rows}]
    commonest = max(weekdays.count(weekday) for weekday in range(7))
    is_weekly = len(weekdays) > 1 and commonest >= _WEEKLY_SHARE * len(weekdays)
    kind: Kind = "index"
    if any(row.denominator is not None for row in rows):
        kind = "share"
    elif all(row.value is None or row.value.is_integer() for row in rows):
        kind = "count"
    return Stream(key=key, period="week" if is_weekly else "day", kind=kind)
