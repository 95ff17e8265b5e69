"""One region's observations as arrays, with a slot for every day."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import cached_property
from typing import Any

import numpy as np

from feverline.domain.arrays import Booleans, Floats, Integers
from feverline.domain.monitor import Stream
from feverline.domain.observation import Observation
from feverline.domain.stray_dates import count_strays


@dataclass(frozen=True)
class Revisions:
    """Every version of a region's observations, oldest first. `stream` indexes `streams`."""

    streams: tuple[Stream, ...]
    stream: Integers
    day: Integers
    value: Floats
    denominator: Floats
    as_of: Floats

    @classmethod
    def of(cls, streams: Sequence[Stream], observations: Iterable[Observation]) -> "Revisions":
        """Of two versions with one `as_of`, the later in `observations` wins."""
        index = {stream.key: position for position, stream in enumerate(streams)}
        table = np.array(
            [
                (
                    index[each.stream],
                    each.date.toordinal(),
                    each.value,
                    each.denominator,
                    each.as_of.timestamp() if each.as_of else -np.inf,
                )
                for each in observations
                if each.stream in index
            ],
            dtype=np.float64,
        ).reshape(-1, 5)
        return cls.from_table(streams, table)

    @classmethod
    def from_table(cls, streams: Sequence[Stream], table: Floats) -> "Revisions":
        """`table` has this class's arrays as its columns, in order of arrival."""
        if (table[1:, 4] < table[:-1, 4]).any():
            table = table[np.argsort(table[:, 4], kind="stable")]
        stream, day, value, denominator, as_of = table.T.copy()
        return cls(
            tuple(streams), stream.astype(np.int64), day.astype(np.int64), value, denominator, as_of
        )

    def as_observations(self, region: str) -> list[Observation]:
        """Each version must have its `as_of`."""
        columns = (self.day, self.stream, self.value, self.denominator, self.as_of)
        return [
            Observation(
                date.fromordinal(day),
                region,
                self.streams[stream].key,
                None if math.isnan(value) else value,
                None if math.isnan(below) else below,
                datetime.fromtimestamp(as_of, UTC),
            )
            for day, stream, value, below, as_of in zip(
                *(it.tolist() for it in columns), strict=True
            )
        ]

    def known_at(self, moment: datetime) -> "Revisions":
        return self.where(slice(np.searchsorted(self.as_of, moment.timestamp(), side="right")))

    def where(self, chosen: slice | Booleans) -> "Revisions":
        columns = (self.value[chosen], self.denominator[chosen], self.as_of[chosen])
        return Revisions(self.streams, self.stream[chosen], self.day[chosen], *columns)

    def in_force(self) -> Integers:
        """The places of the newest versions that have a value, by day and stream."""
        return self._in_force

    @cached_property
    def _in_force(self) -> Integers:
        if not len(self.day):
            return self.day
        slot = (self.day - self.day.min()) * len(self.streams) + self.stream
        newest = np.full(slot.max() + 1, -1)
        np.maximum.at(newest, slot, np.arange(len(slot)))
        newest = newest[newest >= 0]
        return newest[~np.isnan(self.in_units[newest])]

    @cached_property
    def derived(self) -> dict[object, Any]:
        """A place for what higher layers work out from these alone, so that they do so once."""
        return {}

    @cached_property
    def in_units(self) -> Floats:
        """Values in their streams' units: a share is a proportion, and missing when of nothing."""
        if all(stream.kind != "share" for stream in self.streams):
            return self.value
        divisor = np.where(self.is_share, self.denominator, 1.0)
        return self.value / np.where(divisor > 0, divisor, np.nan)

    @cached_property
    def is_share(self) -> np.ndarray:
        return np.array([stream.kind == "share" for stream in self.streams])[self.stream]


@dataclass(frozen=True)
class Series:
    """The newest values, by stream and day, from the target's first report that is not astray.

    Row 0 is the target. A weekly value stands on its week's last day. NaN is missing.
    `denominators` is 1 except for shares. `spans` is 1 except where counts were held: it is then 0
    for the periods that a later report covers, and their number with its own for that report.
    `target_through` is the target's last date, even if that value is set aside.
    """

    streams: tuple[Stream, ...]
    first_day: int
    values: Floats
    denominators: Floats
    spans: Floats
    target_through: int

    @classmethod
    def of(cls, revisions: Revisions) -> "Series | None":
        """None while the target has no value."""
        newest = revisions.in_force()
        target_days = revisions.day[newest[revisions.stream[newest] == 0]]
        if not len(target_days):
            return None
        first_day = int(target_days[count_strays(target_days)])
        newest = newest[revisions.day[newest] >= first_day]
        place = (revisions.stream[newest], revisions.day[newest] - first_day)
        values = np.full((len(revisions.streams), place[1].max() + 1), np.nan)
        values[place] = revisions.in_units[newest]
        denominators = np.ones_like(values)
        denominators[place] = np.where(revisions.is_share, revisions.denominator, 1.0)[newest]
        spans, through = np.ones_like(values), int(target_days[-1])
        return cls(revisions.streams, first_day, values, denominators, spans, through)

    @property
    def target(self) -> Floats:
        values: Floats = self.values[0]
        return values

    @property
    def last_day(self) -> int:
        """The last day on which any stream reported."""
        return self.first_day + int(self.values.shape[1]) - 1

    @cached_property
    def is_reported(self) -> Booleans:
        """By stream and day: whether a report that is used bears that date."""
        return ~np.isnan(self.values) & (self.spans > 0)

    def window(self, last_day: int, days: int) -> "Series":
        """At most `days` days that end on `last_day`."""
        stop = last_day - self.first_day + 1
        start = max(0, stop - days)
        return Series(
            self.streams,
            self.first_day + start,
            self.values[:, start:stop],
            self.denominators[:, start:stop],
            self.spans[:, start:stop],
            min(self.target_through, last_day),
        )
