"""What was learned from a series up to fixed days, kept so that it need not be learned again."""

from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any, TypeVar

import numpy as np

from feverline.domain.arrays import Floats
from feverline.domain.digests import Digest
from feverline.domain.series import Series

Learned = TypeVar("Learned")
# By their day and a digest of what they were learned from, then by subject. Fit for JSON.
Notes = Mapping[str, Mapping[str, Any]]
# A judgement. It changes the speed, and no result.
_DAYS_KEPT = 6


class LearningCache:
    """A lesson may depend on `settings`, and on the series and `borrowed` up to its day."""

    def __init__(
        self,
        series: Series,
        settings: str = "",
        notes: Notes | None = None,
        borrowed: Floats | None = None,
    ) -> None:
        self._borrowed = borrowed
        self._series, self._settings, self._notes = series, settings, notes or {}
        self._learned: dict[int, dict[str, Any]] = {}
        self._digest = cache(self._digest_through)

    def subject(
        self, name: str, learn: Callable[[int], Learned], restore: Callable[[Any], Learned]
    ) -> Callable[[int], Learned]:
        """`restore` takes a lesson's fields as nested lists."""
        known: dict[int, Learned] = {}

        def through(day: int) -> Learned:
            if day in known:
                return known[day]
            if self._notes and name in (noted := self._notes.get(self._digest(day), {})):
                known[day] = restore(noted[name])
            else:
                known[day] = self._learned.setdefault(day, {})[name] = learn(day)
            return known[day]

        return through

    @property
    def has_learned(self) -> bool:
        """Anything that the notes lacked."""
        return bool(self._learned)

    def notes(self) -> Notes:
        """The newest few; a drop in the data is judged by the habits of its own time."""
        notes = dict(self._notes)
        for day in sorted(self._learned)[-_DAYS_KEPT:]:
            digest = self._digest(day)
            earlier = notes.get(digest, {})
            # What was noted for this day before a revision no longer holds.
            notes = {key: it for key, it in notes.items() if not key.startswith(f"{day:07}:")}
            notes[digest] = {**earlier, **_plain(self._learned[day])}
        return {key: notes[key] for key in sorted(notes)[-_DAYS_KEPT:]}

    def _digest_through(self, day: int) -> str:
        past = self._series.window(day, day)
        digest = Digest(f"{past.first_day}:{self._settings}", past.values)
        if self._borrowed is not None:
            digest.add(self._borrowed[: past.values.shape[1]])
        if (past.spans != 1).any():
            digest.add(past.spans)
        if any(stream.kind == "share" for stream in past.streams):
            digest.add(past.denominators)
        return f"{day:07}:{digest}"


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _plain(each) for name, each in value.items()}
    if is_dataclass(value):
        return [_plain(getattr(value, field.name)) for field in fields(value)]
    if isinstance(value, tuple):
        return [_plain(each) for each in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
