"""Signals. They follow the data, and keep their ids when their figures change."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import date, datetime
from operator import attrgetter

from sqlalchemy import Connection, bindparam, insert, select, update

from feverline.domain.errors import NotFoundError
from feverline.domain.signal import Signal
from feverline.store.records import all_of, first_of
from feverline.store.tables.alarms import signals
from feverline.store.tables.monitors import regions

_FIGURES = [each.name for each in fields(Signal)]
_values = attrgetter(*_FIGURES)
_ALL = select(signals, regions.c.key.label("region")).join(regions)
_CHANGE = update(signals).where(signals.c.id == bindparam("chosen"))


@dataclass(frozen=True)
class SignalRecord(Signal):
    id: int
    region_id: int
    region: str
    recorded_at: datetime
    withdrawn_at: datetime | None


def save(
    connection: Connection,
    found: Mapping[int, Sequence[Signal]],
    now: datetime,
    since: Mapping[int, date] | None = None,
) -> None:
    """`found` has all that the data now shows, by region id. The regions must be locked.

    Where a region has a date in `since`, that is so from then on, and earlier signals stand.
    """
    starts = {key: (since or {}).get(key, date.min) for key in found}
    query = _ALL.where(
        signals.c.region_id.in_(found), signals.c.date >= min(starts.values(), default=date.min)
    )
    stored = {
        (each.region_id, each.date, each.detector): each
        for each in all_of(SignalRecord, connection.execute(query))
        if each.date >= starts[each.region_id]
    }
    added, changed = [], []
    for region_id, signal in ((key, each) for key, some in found.items() for each in some):
        if (old := stored.pop((region_id, signal.date, signal.detector), None)) is None:
            added.append({**_figures(signal), "region_id": region_id, "recorded_at": now})
        elif old.withdrawn_at or _values(old) != _values(signal):
            changed.append({**_figures(signal), "chosen": old.id, "withdrawn_at": None})
    gone = [{"chosen": it.id, "withdrawn_at": now} for it in stored.values() if not it.withdrawn_at]
    for statement, rows in ((insert(signals), added), (_CHANGE, changed), (_CHANGE, gone)):
        if rows:
            connection.execute(statement, rows)


def get(connection: Connection, monitor_id: int, signal_id: int) -> SignalRecord:
    query = _ALL.where(regions.c.monitor_id == monitor_id, signals.c.id == signal_id)
    if signal := first_of(SignalRecord, connection.execute(query)):
        return signal
    raise NotFoundError(f"this monitor has no signal {signal_id}")


def page(
    connection: Connection,
    monitor_id: int,
    *,
    region_ids: Collection[int] | None = None,
    dates: tuple[date, date] = (date.min, date.max),
    are_withdrawn: bool = False,
    after: int | None = None,
    limit: int | None = None,
) -> list[SignalRecord]:
    """In the order they were recorded."""
    query = _ALL.where(
        regions.c.monitor_id == monitor_id,
        signals.c.date.between(*dates),
        signals.c.withdrawn_at.is_not(None) if are_withdrawn else signals.c.withdrawn_at.is_(None),
    )
    if after:
        query = query.where(signals.c.id > after)
    if region_ids is not None:
        query = query.where(signals.c.region_id.in_(region_ids))
    return all_of(SignalRecord, connection.execute(query.order_by(signals.c.id).limit(limit)))


def _figures(signal: Signal) -> dict[str, object]:
    return {name: getattr(signal, name) for name in _FIGURES}
